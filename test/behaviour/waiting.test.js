// Timeouts, aborts, and the queue within a thread.

import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { evaluate, holder, LIBRARY, start } from '../support/children.js';
import { assert, fails, gate, rejection, suite, twins } from '../support/harness.js';

const test = suite('waiting');
/** Wine lists a whole directory to find that a name is missing, which makes a large one very slow. */
const CROWD = process.platform === 'win32' ? 150 : 500;
const appending =
  (text) =>
  (old = '') =>
    old + text;

for (const [twin, { lock, writeFile }] of Object.entries(twins(lib))) {
  test(`${twin}: a lock that stays held is ELOCKED, no sooner than the timeout`, async (folder) => {
    const { pid } = await holder(folder);
    const error = await fails(
      'ELOCKED',
      () => lock(folder.file),
      new RegExp(`process ${pid}, which is alive, since \\d{4}`),
    );
    assert.equal([error.holder, error.pid], ['alive', pid]);
    const begun = performance.now();
    await fails('ELOCKED', () => writeFile(folder.file, 'x', { timeout: 60 }));
    assert.ok(performance.now() - begun >= 59);
  });
}

test('a synchronous caller waits for the holder', async (folder) => {
  const held = lib.lockSync(folder.file);
  const waiter = await start(
    folder,
    `say('waiting'); lib.appendFileSync('file', 'second', { timeout: Infinity });`,
  ).says('waiting');
  await held.write('first ');
  await held.commit();
  assert.is((await waiter.ended).status, 0);
  folder.holds({ file: 'first second' });
});

test('an abort ends a wait on the disk and a wait in the queue, with its reason', async (folder) => {
  folder.put('file.lock', 'theirs');
  const controller = new AbortController();
  const options = { signal: controller.signal, timeout: Infinity };
  const calls = Array.from({ length: 20 }, () => rejection(lib.lock(folder.file, options)));
  await fails('ELOCKED', lib.lock(folder.file, { timeout: 20 }));
  controller.abort('enough');
  assert.equal(await Promise.all(calls), Array(20).fill('enough'));
  assert.is(await rejection(lib.writeFile(folder.at('other'), 'x', options)), 'enough');
  folder.holds({ 'file.lock': 'theirs' });
});

test('an abort after lock has returned leaves the lock held', async (folder) => {
  const controller = new AbortController();
  const lock = await lib.lock(folder.file, { signal: controller.signal });
  controller.abort();
  await lock.write('kept');
  await lock.commit();
  folder.holds({ file: 'kept' });
});

test.needs('symlinks')('calls on one file run in call order, whatever they call it', async (folder) => {
  fs.symlinkSync('file', folder.at('link'));
  fs.symlinkSync('.', folder.at('here'));
  const names = ['file', 'link', 'here/file'].map((name) => folder.at(name));
  const options = { encoding: 'utf8', fsync: false };
  const calls = Array.from({ length: 90 }, (_, i) =>
    i % 4
      ? lib.update(names[i % 3], appending(`${i} `), options)
      : lib.updateAll([folder.at('other'), names[i % 3]], ([, old = '']) => ['', `${old}${i} `], options),
  );
  await Promise.all(calls);
  assert.is(folder.read(), Array.from({ length: 90 }, (_, i) => `${i} `).join(''));
});

test.needs('symlinks')('a shared commit never takes data to a path that its call did not name', async (folder) => {
  for (const name of ['v1', 'v2']) fs.mkdirSync(folder.at(name));
  fs.symlinkSync('v1', folder.at('current'));
  const calls = [lib.writeFile(folder.at('current/s'), 'first'), lib.appendFile(folder.at('v1/s'), '+')];
  fs.unlinkSync(folder.at('current'));
  fs.symlinkSync('v2', folder.at('current'));
  await Promise.all([...calls, lib.writeFile(folder.at('v1/s'), 'A'), lib.writeFile(folder.at('current/s'), 'B')]);
  assert.equal([folder.read('v1/s'), folder.read('v2/s')], ['A', 'B']);
});

test('a queue that keeps moving never times out', async (folder) => {
  await Promise.all(Array.from({ length: 200 }, () => lib.appendFile(folder.file, 'x', { timeout: 0 })));
  const slowly = (old = '') => new Promise((resolve) => setTimeout(resolve, 20, `${old}y`));
  await Promise.all(
    Array.from({ length: 100 }, () => lib.update(folder.file, slowly, { timeout: 1500, fsync: false })),
  );
  folder.holds({ file: 'x'.repeat(200) + 'y'.repeat(100) });
});

test('a queue that is stuck times out, and works again afterwards', async (folder) => {
  const [asked, answer] = [gate(), gate()];
  const stuck = lib.update(folder.file, () => asked.open() ?? answer.opened);
  await asked.opened;
  const patient = lib.appendFile(folder.file, '!', { timeout: Infinity });
  const errors = await Promise.all([0, 10, 20].map((timeout) => fails('ELOCKED', lib.lock(folder.file, { timeout }))));
  assert.equal(
    errors.map((error) => error.holder),
    ['alive', 'alive', 'alive'],
  );
  answer.open('done');
  await Promise.all([stuck, patient]);
  folder.holds({ file: 'done!' });
});

test.needs('unlink-while-open')('nobody waits behind a lock that was deleted', async (folder) => {
  const robbed = await lib.lock(folder.file);
  fs.rmSync(robbed.lockPath);
  const successor = await lib.lock(folder.file);
  const patient = lib.appendFile(folder.file, '+', { timeout: Infinity });
  await fails('ELOCKLOST', robbed.commit());
  await fails('ELOCKED', lib.lock(folder.file, { timeout: 30 }));
  lib.breakLock(folder.file, { force: true });
  await patient;
  await fails('ELOCKLOST', successor.commit());
  folder.holds({ file: '+' });
});

test('cleanup lets the queue behind a lock move on', async (folder) => {
  await lib.lock(folder.file);
  const next = lib.writeFile(folder.file, 'next', { timeout: Infinity });
  lib.cleanup();
  await next;
  folder.holds({ file: 'next' });
});

test('a Sync call that would wait for its own thread is EDEADLK', async (folder) => {
  for (const recover of [true, false]) {
    const held = await lib.lock(folder.file, { recover });
    await fails('EDEADLK', () => lib.writeFileSync(folder.file, 'x', { timeout: Infinity }));
    await fails('ELOCKED', () => lib.lockSync(folder.file));
    await held.rollback();
  }
  await fails('EDEADLK', () => lib.updateSync(folder.file, () => lib.appendFileSync(folder.file, 'x')));
  folder.holds({});
});

test('a burst of writes shares commits, and anything between them sees what came before', async (folder) => {
  const seen = [];
  const burst = (name) =>
    Array.from({ length: 50 }, (_, i) => lib.writeFile(folder.file, `${name}${i}`).then(() => folder.read()));
  const first = burst('a');
  const calls = [
    lib.update(folder.file, (text) => void seen.push(text), 'utf8'),
    ...burst('b'),
    lib.appendFile(folder.file, '+'),
    lib.lock(folder.file).then((lock) => seen.push(folder.read()) && lock.rollback()),
    ...burst('c'),
  ];
  assert.equal(await Promise.all(first), Array(50).fill('a49'));
  await Promise.all(calls);
  assert.equal(seen, ['a49', 'b49+']);
  folder.holds({ file: 'c49' });
});

test('writes that share a commit share its failure, and other options get their own', async (folder) => {
  const path = folder.at('missing/file');
  const results = await Promise.allSettled([
    lib.writeFile(path, '1'),
    lib.writeFile(path, '2'),
    lib.writeFile(path, '3', { mkdir: true }),
  ]);
  assert.equal(
    results.map(({ reason }) => reason?.code),
    ['ENOENT', 'ENOENT', undefined],
  );
  assert.is(folder.read('missing/file'), '3');
});

test('a loop of quick async calls lets timers run', async (folder) => {
  let ticked = false;
  setTimeout(() => {
    ticked = true;
  });
  for (let i = 0; i < 100_000 && !ticked; i++) await lib.writeFile(folder.file, 'x', { fsync: false });
  assert.ok(ticked);
});

test('a crowd of calls on different files lets the event loop turn', async (folder) => {
  const calls = Array.from({ length: 3 * CROWD }, (_, i) => lib.writeFile(folder.at(`f${i}`), 'x', { fsync: false }));
  let turns = 0;
  for (; folder.names().length < calls.length; turns++) await new Promise((resolve) => setImmediate(resolve));
  await Promise.all(calls);
  assert.ok(turns > 5);
});

test('a chain of updateAll calls times out if its front is stuck, and not if that moves', async (folder) => {
  const link = (i, timeout) =>
    lib.updateAll([folder.at(`f${i}`), folder.at(`f${i + 1}`)], () => ['a', 'b'], { timeout, fsync: false });
  const held = await lib.lock(folder.at('f0'));
  const patient = [link(0, Infinity), link(1, Infinity)];
  await fails('ELOCKED', lib.writeFile(folder.at('f2'), 'x', { timeout: 20 }), /earlier updateAll/);
  await held.rollback();
  await Promise.all([...patient, ...Array.from({ length: CROWD }, (_, i) => link(i, 0))]);
  assert.is(folder.names().length, CROWD + 1);
});

test('two workers that save one file at once both succeed', async (folder) => {
  folder.put(
    'worker.mjs',
    `import { appendFileSync } from '${LIBRARY}';
    for (let i = 0; i < 100; i++) appendFileSync(${JSON.stringify(folder.file)}, 'x', { fsync: false });`,
  );
  await evaluate(
    folder,
    `const { Worker } = await import('node:worker_threads');
    for (const _ of [1, 2]) new Worker(${JSON.stringify(folder.at('worker.mjs'))});`,
  );
  assert.equal([folder.read().length, folder.names()], [200, ['file', 'worker.mjs']]);
});

test.run();
