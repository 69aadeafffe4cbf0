// Many real processes on one counter. KILLS=1000 makes the long run.

import { createHash } from 'node:crypto';
import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { evaluate, start } from '../support/children.js';
import { assert, suite } from '../support/harness.js';

const test = suite('under stress');
const KILLS = Number(process.env.KILLS ?? 60);

/** A count, padding of a length that depends on it, and a checksum of both. */
function payload(count) {
  const body = `${count} ${'x'.repeat((count * 977) % 9000)}`;
  return `${body} ${createHash('sha1').update(body).digest('hex')}`;
}

const SHARED = `import { createHash } from 'node:crypto'; ${payload}
  const options = { encoding: 'utf8', timeout: 100000 };
  let count;
  const add = (text) => {
    if (text !== payload(parseInt(text))) throw new Error('torn');
    count = parseInt(text) + 1;
    return payload(count);
  };`;

test('8 processes add 250 each, and a reader never sees a torn or missing file', async (folder) => {
  folder.put('file', payload(0));
  const writers = ['updateSync', 'update'].flatMap((name) =>
    Array(4).fill(`for (let i = 0; i < 250; i++) await lib.${name}('file', add, options);`),
  );
  const reader = `const seen = new Set();
    while (count !== 2001) { add(fs.readFileSync('file', 'utf8')); seen.add(count); await new Promise(setImmediate); }
    say(seen.size);`;
  const [seen] = await Promise.all([reader, ...writers].map((body) => evaluate(folder, SHARED + body)));
  assert.ok(seen > 10);
  folder.holds({ file: payload(2000) });
});

test('a lock that keeps changing hands is never called foreign or dead', async (folder) => {
  const busy = await start(
    folder,
    `say('ready'); for (let i = 0; i < 1e7; i++) lib.lockSync('file').rollbackSync();`,
  ).says('ready');
  const kinds = new Set();
  for (let sightings = 0; sightings < 5000 && busy.process.exitCode === null; ) {
    const { holder } = lib.lockStatus(folder.file);
    if (holder) {
      kinds.add(holder);
      sightings++;
    } else {
      await new Promise(setImmediate);
    }
  }
  assert.equal(
    [...kinds].filter((kind) => kind !== 'unknown'),
    ['alive'],
  );
});

test.needs('posix')(
  'writers that are killed at random lose no acknowledged update and block nobody',
  async (folder) => {
    folder.put('file', payload(0));
    const body = (name) =>
      `${SHARED} for (let i = 0; i < 1e6; i++) { await lib.${name}('file', add, options); say(count); }`;
    const spawn = (i) => start(folder, body(i % 2 ? 'update' : 'updateSync'));
    const writers = [0, 1, 2, 3].map(spawn);
    const acknowledged = [];
    let seed = 1;
    const random = (limit) => {
      seed = (seed * 48271) % 2147483647;
      return seed % limit;
    };
    let holders = 0;
    const kill = async (writer) => {
      // Each has got the lock since the last kills, so none of them left it blocked.
      await writer.says('\n');
      await new Promise((resolve) => setTimeout(resolve, random(8)));
      if (lib.lockStatus(folder.file).pid === writer.pid) holders++;
      const { signal, stdout, stderr } = await writer.kill();
      assert.equal([signal, stderr], ['SIGKILL', '']);
      acknowledged.push(...stdout.trim().split('\n').map(Number));
    };
    for (let kills = writers.length; kills < KILLS; kills++) {
      const i = random(writers.length);
      await kill(writers[i]);
      writers[i] = spawn(kills);
    }
    for (const writer of writers) await kill(writer);

    const total = Number.parseInt(folder.read(), 10);
    console.log(
      `\nMeasured: ${KILLS} kills, ${holders} of a writer just seen holding the lock; ${acknowledged.length} of ${total} updates acknowledged.`,
    );
    assert.is(new Set(acknowledged).size, acknowledged.length, 'a value was handed out twice');
    assert.ok(acknowledged.every((value) => value <= total) && total - acknowledged.length <= KILLS);
    lib.lockSync(folder.file).rollbackSync();
    lib.breakLock(folder.file);
    assert.equal([fs.readdirSync(folder.root), folder.read()], [['file'], payload(total)]);
  },
);

test.run();
