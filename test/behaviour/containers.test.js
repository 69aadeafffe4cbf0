// What each runtime's own sockets and workers must do for a proof of death across containers.

import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { CONTAINER, evaluate, holder, shell, source, start } from '../support/children.js';
import { container, deadContainer, socketsIn, TAKE_ALL_DESCRIPTORS } from '../support/containers.js';
import { assert, fails, suite, twins, until } from '../support/harness.js';

const tests = suite('containers');
const test = tests.needs('namespaces');

/** For a program: `verdicts()` gives what a Sync and an async call make of the holder of "file". */
const VERDICTS = `const verdicts = async () => [
  lib.lockStatus('file').holder,
  await lib.lock('file', { timeout: 0 }).then(() => 'robbed', (error) => error.holder ?? error.code),
];`;

for (const [twin, { writeFile }] of Object.entries(twins(lib))) {
  test(`${twin}: a killed container's lock goes to the host at once, however long its path`, async (folder) => {
    for (const name of ['file', `${'deep/'.repeat(30)}file`]) {
      const path = folder.put(name, 'old');
      await deadContainer(folder, name);
      await writeFile(path, 'new', { timeout: 0 });
      assert.equal([folder.read(name), folder.names(name.slice(0, -4))], ['new', ['file']]);
    }
  });

  test(`${twin}: and to its replacement, which nothing then keeps alive`, async (folder) => {
    await deadContainer(folder);
    const body = `await lib.writeFile${twin === 'sync' ? 'Sync' : ''}('file', 'new', { timeout: 0 });
      say(fs.readdirSync('.'));
      lib.lockSync('held to the end');
      setTimeout(() => process.exit(9), 20_000).unref();`;
    assert.equal(await evaluate(folder, body, container('next')), ['file']);
    folder.holds({ file: 'new' });
  });
}

test('a holder that is too busy to accept stays alive when its backlog is full, and commits', async (folder) => {
  const body = `const held = lib.lockSync('file'); held.writeSync('theirs'); say('held'); block(); held.commitSync();`;
  const busy = await start(folder, body, container()).says('held');
  assert.is(fs.statSync(folder.at(socketsIn(folder)[0])).mode & 0o666, 0o666, 'any user may ask');
  // Runtimes ask for a backlog of 511 or of as much as the kernel allows, which is 4,096.
  for (let i = 0; i < 4200; i++) assert.is(lib.lockStatus(folder.file).holder, 'alive');
  for (const { writeFile } of Object.values(twins(lib))) {
    const write = () => writeFile(folder.file, 'x', { timeout: 20, staleAfter: 0 });
    assert.is((await fails('ELOCKED', write, /another container/)).holder, 'alive');
  }
  assert.is((await busy.tell().ended).status, 0);
  folder.holds({ file: 'theirs' });
});

test('a waiter that may not connect, or has no descriptor to do it with, does not take that for death', async (folder) => {
  const living = await holder(folder, 'file', {}, container());
  const starved = `${VERDICTS} const before = await verdicts();
    ${TAKE_ALL_DESCRIPTORS} const during = await verdicts(); free(); say([before, during]);`;
  const [before, [status, taking]] = await evaluate(folder, starved, shell('ulimit -n 200'));
  assert.equal([before, status], [['alive', 'alive'], 'unknown']);
  assert.match(taking, /^(unknown|EMFILE)$/);

  fs.chmodSync(folder.at(socketsIn(folder)[0]), 0);
  const withoutPrivilege = ['setpriv', '--bounding-set', '-dac_override'];
  assert.equal(await evaluate(folder, `${VERDICTS} say(await verdicts());`, withoutPrivilege), ['unknown', 'unknown']);
  await living.tell().ended;
  folder.holds({ file: 'theirs' });
});

test('the lock of a terminated worker is recovered while its container goes on', async (folder) => {
  const thread = source(`lib.lockSync('file'); stay(); say('held');`);
  const body = `const { Worker } = await import('node:worker_threads');
    const worker = new Worker(${JSON.stringify(thread)});
    await told(); await worker.terminate(); say('terminated'); stay();`;
  const running = await start(folder, body, container()).says('held');
  assert.is(lib.lockStatus(folder.file).holder, 'alive');
  await running.tell().says('terminated');
  await until(() => lib.lockStatus(folder.file).holder !== 'alive');
  await lib.writeFile(folder.file, 'new', { timeout: 0 });
  folder.holds({ file: 'new' });
});

test('a child that outlives the holder does not keep its lock alive', async (folder) => {
  const body = `lib.lockSync('file');
    (await import('node:child_process')).spawn('sleep', ['200'], { stdio: 'ignore' });
    process.kill(process.pid, 'SIGKILL');`;
  await start(folder, body, [...CONTAINER, 'sh', '-c', '"$@"; echo killed; exec sleep 200', 'sh']).says('killed');
  await lib.writeFile(folder.file, 'new', { timeout: 10_000 });
  folder.holds({ file: 'new' });
});

test('a probe for which there are too few descriptors is no ground for staleAfter, and takes no time', async (folder) => {
  const living = await holder(folder, 'file', {}, container());
  const body = `lib.lockSync('warm').rollbackSync();
    const wait = Atomics.wait;
    let waits = 0;
    Atomics.wait = (...args) => { if (args[3] > 1000) waits++; return wait(...args); };
    const codes = [];
    for (let spare = 0; spare < 8; spare++) {
      ${TAKE_ALL_DESCRIPTORS}
      for (const fd of taken.splice(0, spare)) fs.closeSync(fd);
      try { lib.lockSync('file', { staleAfter: 0 }); codes.push('robbed'); } catch (error) { codes.push(error.code); }
      free();
    }
    const starvedWaits = waits;
    say([codes, starvedWaits, lib.lockStatus('file').holder]);`;
  const [codes, waits, afterwards] = await evaluate(folder, body, shell('ulimit -n 200'));
  assert.equal([[...new Set(codes)].sort(), waits, afterwards], [['ELOCKED', 'EMFILE'], 0, 'alive']);
  await living.tell().ended;
  folder.holds({ file: 'theirs' });
});

test('an exit listener can recover a lock', async (folder) => {
  await deadContainer(folder);
  await evaluate(folder, `process.on('exit', () => lib.writeFileSync('file', 'last', { timeout: 0 }));`, container());
  folder.holds({ file: 'last' });
});

tests.run();
