// A counter that checks itself, and writers that add to it until they are killed.

import { createHash } from 'node:crypto';
import * as lib from 'wasi-lockfile';
import { start } from './children.js';
import { assert } from './harness.js';

/** A count, padding of a length that depends on it, and a checksum of both. */
export function payload(count) {
  const body = `${count} ${'x'.repeat((count * 977) % 9000)}`;
  return `${body} ${createHash('sha1').update(body).digest('hex')}`;
}

/** For a program: `add` and `options` for an update, and the `count` that it wrote last. */
export const COUNTING = `import { createHash } from 'node:crypto'; ${payload}
  const options = { encoding: 'utf8', timeout: 100000 };
  let count;
  const add = (text) => {
    if (text !== payload(parseInt(text))) throw new Error('torn');
    count = parseInt(text) + 1;
    return payload(count);
  };`;

/**
 * Keeps four writers at work through `kills` kills, and asserts that the counter and the directory are right.
 * The nth writer runs behind the words `under(n)`, `kill(writer)` ends it, and `holds(writer)` says if it has the lock.
 */
export async function killWriters(folder, { kills, under = () => [], kill = (writer) => writer.kill(), holds }) {
  folder.put('file', payload(0));
  const body = (name) =>
    `${COUNTING} for (let i = 0; i < 1e6; i++) { await lib.${name}('file', add, options); say(count); }`;
  const spawn = (n) => start(folder, body(n % 2 ? 'update' : 'updateSync'), under(n));
  const writers = [0, 1, 2, 3].map(spawn);
  const acknowledged = [];
  let seed = 1;
  const random = (limit) => {
    seed = (seed * 48271) % 2147483647;
    return seed % limit;
  };
  let holders = 0;
  const end = async (writer) => {
    // Each has got the lock since the last kills, so none of them left it blocked.
    await writer.says('\n');
    await new Promise((resolve) => setTimeout(resolve, random(8)));
    if (holds(writer)) holders++;
    assert.is(writer.process.exitCode, null, writer.stderr);
    const { stdout, stderr } = await kill(writer);
    assert.is(stderr, '');
    for (const line of stdout.trim().split('\n')) acknowledged.push(Number(line));
  };
  for (let n = writers.length; n < kills; n++) {
    const i = random(writers.length);
    await end(writers[i]);
    writers[i] = spawn(n);
  }
  for (const writer of writers) await end(writer);

  const total = Number.parseInt(folder.read(), 10);
  console.log(
    `\nMeasured: ${kills} kills, ${holders} of a writer just seen holding the lock; ${acknowledged.length} of ${total} updates acknowledged.`,
  );
  assert.is(new Set(acknowledged).size, acknowledged.length, 'a value was handed out twice');
  assert.ok(acknowledged.every((value) => value <= total) && total - acknowledged.length <= kills);
  lib.lockSync(folder.file).rollbackSync();
  lib.breakLock(folder.file);
  folder.holds({ file: payload(total) });
}
