// Calls that share one lock and one commit.

import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { evaluate, start } from '../support/children.js';
import { assert, fails, gate, rejection, suite } from '../support/harness.js';

const test = suite('batches');
const BATCH = { batch: true, encoding: 'utf8' };

test('each change gets what the one before it returned, and none settles before the commit', async (folder) => {
  folder.put('file', '0');
  const seen = new Set();
  const add = (text) => seen.add(folder.read()) && `${Number(text) + 1}`;
  const calls = Array.from({ length: 300 }, (_, i) =>
    lib.update(folder.file, i % 50 ? add : async (text) => add(text), BATCH),
  );
  assert.equal([...new Set(await Promise.all(calls.map((call) => call.then(() => folder.read()))))], ['300']);
  assert.equal([...seen], ['0']);
  folder.holds({ file: '300' });
});

test('a change that throws fails alone, and each call says whether it changed the file', async (folder) => {
  const thrown = new Error('mine');
  const seen = [];
  const spoil = (bytes) => {
    bytes.fill('!');
    throw thrown;
  };
  const changes = [
    () => lib.REMOVE,
    () => 'one',
    spoil,
    () => 7,
    () => undefined,
    () => lib.REMOVE,
    () => Uint8Array.of(50),
  ];
  const calls = changes.map((change) =>
    lib.update(folder.file, (bytes) => seen.push(bytes?.toString()) && change(bytes), { batch: true }),
  );
  const results = (await Promise.allSettled(calls)).map(({ value, reason }) => value ?? reason.code ?? reason);
  assert.equal(results, [false, true, thrown, 'ERR_INVALID_ARG_TYPE', false, true, true]);
  assert.equal(seen, [undefined, undefined, 'one', 'one', 'one', 'one', undefined]);
  folder.holds({ file: '2' });
});

test('a call without the option, or with other options, keeps its place and sees the file', async (folder) => {
  const onDisk = [];
  const adding =
    (letter) =>
    (text = '') =>
      onDisk.push(fs.existsSync(folder.file) ? folder.read() : '') && text + letter;
  const options = [BATCH, BATCH, 'utf8', BATCH, { ...BATCH, fsync: false }, { ...BATCH, fsync: false }];
  await Promise.all(options.map((given, i) => lib.update(folder.file, adding('abcdef'[i]), given)));
  assert.equal([onDisk, folder.read()], [['', '', 'ab', 'abc', 'abcd', 'abcd'], 'abcdef']);
});

test('a commit that fails fails every call in it', async (folder) => {
  folder.put('file', 'old');
  const calls = [() => 'one', () => lib.cleanup()].map((change) => lib.update(folder.file, change, BATCH));
  await Promise.all(calls.map((call) => fails('ELOCKLOST', call)));
  const controller = new AbortController();
  const aborted = [() => 'one', () => controller.abort('stop') ?? gate().opened, assert.unreachable].map((change) =>
    rejection(lib.update(folder.file, change, { ...BATCH, signal: controller.signal })),
  );
  assert.equal(await Promise.all(aborted), ['stop', 'stop', 'stop']);
  folder.holds({ file: 'old' });
});

test('a change gets the text as the encoding stores it', async (folder) => {
  for (const [encoding, returned, stored] of [
    ['hex', 'ABc', 'ab'],
    ['latin1', '€', '¬'],
    ['utf8', '\ud83d', '\ufffd'],
  ]) {
    folder.empty();
    const seen = [];
    const changes = [() => returned, (text) => void seen.push(text)];
    await Promise.all(changes.map((change) => lib.update(folder.file, change, { batch: true, encoding })));
    assert.equal(seen, [stored]);
  }
});

/** Starts a batch, and resolves to its calls once it has let the event loop turn after the first `change`. */
async function pausedBatch(folder, ...rest) {
  const paused = gate();
  const slow = (text) => {
    setImmediate(paused.open);
    // Longer than async calls may keep the event loop waiting.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    return `${text}+`;
  };
  folder.put('file', 'old');
  const calls = Promise.allSettled([slow, slow, slow, ...rest].map((change) => lib.update(folder.file, change, BATCH)));
  await paused.opened;
  assert.is(folder.read(), 'old');
  return { results: calls.then((all) => all.map(({ value, reason }) => value ?? reason)) };
}

test('a Sync call in the middle of a batch finishes it first', async (folder) => {
  const { results } = await pausedBatch(
    folder,
    () => undefined,
    (text) => `${text}last`,
  );
  lib.appendFileSync(folder.file, '!');
  assert.equal(await results, [true, true, true, false, true]);
  folder.holds({ file: 'old+++last!' });
});

test('a Sync call that meets an async change is refused, and the batch goes on', async (folder) => {
  const { results } = await pausedBatch(
    folder,
    () => Promise.reject('mine'),
    (text) => `${text}last`,
  );
  await fails('EDEADLK', () => lib.appendFileSync(folder.file, '!'));
  assert.equal(await results, [true, true, true, 'mine', true]);
  folder.holds({ file: 'old+++last' });
});

test('neighbouring appends arrive in order, in one commit', async (folder) => {
  const pieces = Array.from({ length: 300 }, (_, i) => `${i} `.repeat(i === 100 ? 30_000 : 1));
  const seen = await Promise.all(pieces.map((piece) => lib.appendFile(folder.file, piece).then(() => folder.read())));
  assert.ok(seen.every((text) => text === pieces.join('')));
});

test('a stream of calls that never ends lets its first caller settle, and other processes in', async (folder) => {
  const body = `const slowly = (text = '') => new Promise((resolve) => setTimeout(resolve, 1, text));
    const again = () => lib.update('file', (text) => { again(); return slowly(text); }, { batch: true, fsync: false, timeout: Infinity });
    stay(); again(); await again(); say('first settled');`;
  await start(folder, body).says('first settled');
  await evaluate(folder, `for (let i = 0; i < 3; i++) lib.appendFileSync('file', 'x', { timeout: 60000 });`);
  assert.is(folder.read(), 'xxx');
});

test.run();
