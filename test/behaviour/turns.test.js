// The order in which processes get a lock that they wait for.

import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { holder, source, start } from '../support/children.js';
import { assert, fails, rejection, suite, until } from '../support/harness.js';
import { LINE, waiter, waiters } from '../support/lines.js';
import { commandFor } from '../support/runtime.js';

const test = suite('turns');

const appending = (text, twin = '') => `await lib.appendFile${twin}('file', '${text}', forever);`;

/** A waiter that the machine leaves unscheduled for 200 ms loses its turn, so a busy one may spoil a round. */
async function inSomeRound(round) {
  for (let left = 3; ; left--) {
    try {
      return await round();
    } catch (error) {
      if (left === 1 || error.name !== 'Assertion') throw error;
    }
  }
}

test('waiters get the lock in their order of arrival, Sync and async alike', (folder) =>
  inSomeRound(async () => {
    const held = lib.lockSync(folder.file);
    const children = [];
    for (const name of 'abcd') children.push(await waiter(folder, appending(name, 'bc'.includes(name) ? 'Sync' : '')));
    held.commitSync();
    await Promise.all(children.map((child) => child.ended));
    folder.holds({ file: 'abcd' });
  }));

for (const twin of ['', 'Sync']) {
  test(`a caller that locks again at once goes behind a waiter, with update${twin}`, (folder) =>
    inSomeRound(async () => {
      folder.put('file', '');
      const body = `const forever = { timeout: Infinity, encoding: 'utf8' };
        await lib.update${twin}('file', () => { say('held'); block(); return '1'; }, forever);
        await lib.update${twin}('file', (old) => old + '3', forever);`;
      const looper = await start(folder, body).says('held');
      const other = await waiter(folder, appending('2'));
      await Promise.all([looper.tell().ended, other.ended]);
      folder.holds({ file: '123' });
    }));
}

test('an endless loop of short holds does not keep a waiter out', async (folder) => {
  const body = `const cell = new Int32Array(new SharedArrayBuffer(4));
    for (let i = 0; i < 20000 && !fs.existsSync('file'); i++)
      lib.withLockSync('file', () => { if (i === 0) say('held'); Atomics.wait(cell, 0, 0, 3); }, { timeout: Infinity });
    say(fs.existsSync('file'));`;
  const looper = await start(folder, body).says('held');
  await lib.writeFile(folder.file, 'mine');
  assert.is((await looper.ended).stdout, 'held\ntrue\n');
  folder.holds({ file: 'mine' });
});

test('timeout 0 takes a free lock whoever waits', async (folder) => {
  const held = lib.lockSync(folder.file);
  const next = lib.appendFile(folder.file, 'second', { timeout: Infinity });
  await until(() => waiters(folder).length === 1);
  // This thread's waiter cannot run until we yield.
  held.rollbackSync();
  const [command, ...words] = commandFor(
    process.execPath,
    source(`lib.appendFileSync('file', 'first ', { timeout: 0 });`),
  );
  assert.is(spawnSync(command, words, { cwd: folder.root }).status, 0);
  await next;
  folder.holds({ file: 'first second' });
});

for (const signal of ['SIGKILL', 'SIGSTOP']) {
  test.needs('posix')(`waiters that got ${signal} do not keep the lock from those behind them`, async (folder) => {
    const held = lib.lockSync(folder.file);
    const first = [await waiter(folder, appending('a')), await waiter(folder, appending('a', 'Sync'))];
    const last = await waiter(folder, appending('b'));
    for (const child of first) child.kill(signal);
    held.commitSync();
    await last.ended;
    folder.holds({ file: 'b' });
    if (signal === 'SIGKILL') return;
    await Promise.all(first.map((child) => child.kill('SIGCONT')));
    folder.holds({ file: 'baa' });
  });
}

test('a waiter whose ticket was removed comes back with its old time of arrival', async (folder) => {
  await holder(folder);
  const controller = new AbortController();
  const call = rejection(lib.lock(folder.file, { timeout: Infinity, signal: controller.signal }));
  await until(() => waiters(folder).length === 1);
  const place = () => folder.names(LINE)[0].split('-').slice(0, -1);
  const before = place();
  fs.rmSync(folder.at(LINE), { recursive: true });
  await until(() => waiters(folder).length === 1);
  assert.equal(place(), before);
  controller.abort('enough');
  await call;
});

test('a waiter that times out, is aborted or exits leaves nothing', async (folder) => {
  folder.put('file.lock', 'theirs');
  await fails('ELOCKED', () => lib.lockSync(folder.file, { timeout: 60 }));
  folder.holds({ 'file.lock': 'theirs' });

  const controller = new AbortController();
  const call = rejection(lib.withLock(folder.file, () => {}, { signal: controller.signal }));
  await until(() => waiters(folder).length === 1);
  controller.abort('enough');
  assert.is(await call, 'enough');
  folder.holds({ 'file.lock': 'theirs' });

  const child = await waiter(folder, `lib.lock('file', forever); await told(); process.exit(0);`);
  await child.tell().ended;
  folder.holds({ 'file.lock': 'theirs' });
});

test.needs('posix')('a signal ends an async waiter, which leaves nothing', async (folder) => {
  folder.put('file.lock', 'theirs');
  const child = await waiter(folder, appending('x'));
  assert.is((await child.kill('SIGTERM')).signal, 'SIGTERM');
  folder.holds({ 'file.lock': 'theirs' });
});

test.needs('posix')('Ctrl-C ends a Sync waiter at once, and its ticket goes when the lock does', async (folder) => {
  for (const end of ['commitSync', 'rollbackSync']) {
    const held = lib.lockSync(folder.file);
    const child = await waiter(folder, appending('x', 'Sync'));
    assert.is((await child.kill('SIGINT')).signal, 'SIGINT');
    held[end]();
    folder.holds({ file: '' });
  }
});

test('a killed waiter’s ticket goes with a takeover, and with breakLock', async (folder) => {
  for (const clear of [() => lib.lockSync(folder.file).rollbackSync(), () => lib.breakLock(folder.file)]) {
    const dead = await holder(folder);
    await (await waiter(folder, appending('x'))).kill();
    await dead.kill();
    clear();
    folder.holds({});
  }
});

test('a caller that can make no ticket waits without one', async (folder) => {
  folder.put(LINE, 'a file');
  const theirs = await holder(folder);
  const call = lib.appendFile(folder.file, '+', { timeout: Infinity });
  await fails('ELOCKED', lib.lock(folder.at('file'), { timeout: 60 }));
  await Promise.all([theirs.tell().ended, call]);
  folder.holds({ file: 'theirs+', [LINE]: 'a file' });
});

test.run();
