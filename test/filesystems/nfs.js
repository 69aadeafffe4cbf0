// Two real NFS clients with their default caches, in a guest that is also their server.

import { execFileSync } from 'node:child_process';
import { findTool } from '../../scripts/tools.js';
import { GUEST, Guest } from '../rigs/guest.js';
import { Site } from '../rigs/site.js';
import { project } from '../support/children.js';
import { assert, fails, rejection, suite, until } from '../support/harness.js';
import { release } from '../support/release.js';
import { counter, handOver, readAfterCommit, readLocks, readmeExample, recovery, takingTurns } from './promises.js';
import { finishTakeover, ROBBED, robRepeatedly, takeOver } from './takeovers.js';
import { assertRecovered, audit, dieInTransfer, looksTorn, transfer } from './transfers.js';

const COMMON = ['commits', 'rolls back', 'is inside update'];
const triesOf = (kind) => Number(process.env.TAKEOVERS ?? (COMMON.includes(kind) ? 20 : 2));

/** Compiled here, for any x86-64 processor, because that is slow in the guest. */
const WASM = ['wasmtime', 'run', '--allow-precompiled', '--dir', '.', '/cli.cwasm'];

async function bootWithNfs(version, folder) {
  const compile = ['compile', '--target', 'x86_64-unknown-linux-gnu', '-o', folder.at('cli.cwasm')];
  execFileSync(findTool('wasmtime'), [...compile, project('dist/cli.wasm')]);
  const guest = new Guest({ 'cli.cwasm': folder.at('cli.cwasm'), 'release.mjs': release('dist/index.js') });
  await guest.boot();
  await guest.shell(`sh /project/test/rigs/guest-nfs.sh ${version}`);
  return guest;
}

async function wasm(client, words, input = '') {
  return client.call(({ run }, command, input) => run(command, { input }), [...WASM, ...words.split(' ')], input);
}

async function succeeds(ended) {
  const { status, stdout, stderr } = await ended;
  assert.is(status, 0, stderr);
  return stdout.trim();
}

export function testNfs(version) {
  const tests = suite(`NFS ${version}`);
  let booted;
  let site;
  let sites = 0;

  /** All tests share one boot and two processes, and each has a new directory. */
  function test(name, body) {
    tests.needs(
      ...GUEST,
      'wasmtime',
      'git',
    )(name, async (folder) => {
      booted ??= bootWithNfs(version, folder);
      const guest = await booted;
      const directory = `${++sites}`;
      await guest.shell(`mkdir /a/${directory}`);
      const paths = Object.fromEntries(['a', 'b', 'disk'].map((top) => [top, `/${top}/${directory}`]));
      site = await new Site((options) => guest.startClient(options), paths, guest).open(site);
      await body(site, guest);
    });
  }

  test('the clients cache apart, so that the release lets a robbed holder do damage', async (site, guest) => {
    const mounts = (await guest.shell('cat /proc/mounts')).split('\n').filter((line) => / \/[ab] nfs/.test(line));
    assert.is(mounts.filter((line) => line.includes(`vers=${version},`)).length, 2);
    assert.not.match(mounts.join(), /noac|actimeo|acreg|acdir|lookupcache/);

    const released = Object.assign(new Site(site.startClient, site.paths, guest), {
      a: await site.start('a', '/release.mjs'),
      b: site.b,
    });
    const error = await rejection(robRepeatedly(released, 'commits', { tries: 2 }));
    await released.a.kill();
    assert.match(error.message, /robbed holder that commits got (ok|ESTALE|ENOENT)/);
  });

  test("the README's example works", readmeExample);
  test('a commit is seen at once', readAfterCommit);
  test('clients that take turns lose no update', takingTurns);
  test('four processes on two clients lose no update', (site) => counter(site, 6));
  test('readers on both clients hold a lock together, and keep writers out', (site) => readLocks(site, true));
  test('a killed holder is recovered at once on its client, and by staleAfter on the other', recovery);

  test('updateAll calls that name their files in opposite orders lose no update', async (site) => {
    const add = async ({ lib }, files) => {
      const next = (texts) => texts.map((text = '') => `${text}+`);
      for (let i = 0; i < 5; i++) await lib.updateAll(files, next, { encoding: 'utf8', mkdir: true, timeout: 100_000 });
    };
    const files = ['file', 'other', 'inner/file'];
    await Promise.all([site.a.call(add, files), site.b.call(add, files.toReversed())]);
    for (const name of files) assert.is(await site.read(name), '+'.repeat(10), name);
  });

  test('a transaction that a kill has split is finished from either client', async (site) => {
    let serial = await transfer(site.b);
    for (const [rescuer, renames, options] of [
      [site.a, 1, { timeout: 0 }],
      [site.b, 3, { staleAfter: 100, timeout: 60_000 }],
    ]) {
      await dieInTransfer(await site.start('a'), renames);
      assert.ok(await looksTorn(site.a));
      assert.is(await audit(rescuer, options), ++serial);
      assert.is(await assertRecovered(rescuer), ++serial);
    }
  });

  test('readAll on one client sees no half of a transaction on the other', async (site) => {
    await transfer(site.a);
    for (let serial = 2; serial <= 5; serial++) {
      const [made, seen] = await Promise.all([transfer(site.a), audit(site.b, { timeout: 100_000 })]);
      assert.ok(made === serial && (seen === serial || seen === serial - 1), `${seen} during ${made}`);
    }
    assert.is(await audit(site.b), 5);
  });

  test('a waiter gets the lock when the other client commits', async (site) => {
    const times = [await handOver(site), await handOver(site), await handOver(site)];
    console.log(`Measured: on emulated NFS ${version}, a waiter had the lock ${times.join(', ')} ms after the commit.`);
  });

  test('a lock that the other client has just released is free at the first try', async (site) => {
    const lock = ({ lib, state }) => lib.lock('file').then((held) => void Object.assign(state, { held }));
    const isLocked = ({ lib }) => lib.lockStatus('file').locked;
    for (const [holder, other] of [
      [site.a, site.b],
      [site.b, site.a],
    ]) {
      await holder.call(lock);
      assert.ok(await other.call(isLocked));
      await fails('ELOCKED', other.call(lock));
      await holder.call(({ state }) => state.held.rollback());
      assert.not(await other.call(isLocked));
      await other.call(({ lib }) => lib.appendFile('file', '+', { timeout: 0 }));
    }
    await site.holds({ file: '++' });
  });

  for (const kind of Object.keys(ROBBED)) {
    test(`a robbed holder that ${kind} does no damage`, (site) => robRepeatedly(site, kind, { tries: triesOf(kind) }));
  }

  test('a healthy holder that was given staleAfter is not robbed, however long it holds', async (site) => {
    const staleAfter = 5000;
    await site.a.call(async ({ lib, state }, staleAfter) => {
      state.locks = await Promise.all(['open', 'closed'].map((name) => lib.lock(name, { staleAfter })));
      for (const held of state.locks) await held.write('kept');
      await state.locks[1].close();
    }, staleAfter);
    const rob = ({ lib }, name, staleAfter) => lib.writeFile(name, 'robbed', { staleAfter, timeout: 2.5 * staleAfter });
    await Promise.all(['open', 'closed'].map((name) => fails('ELOCKED', site.b.call(rob, name, staleAfter))));
    await site.a.call(({ state }) => Promise.all(state.locks.map((held) => held.commit())));
    await site.holds({ open: 'kept', closed: 'kept' });
  });

  test("a robbed holder's renewals do not touch its successor's lock", async (site) => {
    const timesOf = ({ fs }, file) => [fs.statSync(file).mtimeMs, fs.statSync(file).ctimeMs];
    const lockTimes = () => site.disk.call(timesOf, `${site.paths.disk}/file.lock`);
    const hold = async ({ lib, state }, isClosed) => {
      await lib.writeFile('file', 'old');
      state.held = await lib.lock('file', { staleAfter: 900 });
      if (isClosed) await state.held.close();
    };
    for (const isClosed of [false, true]) {
      await site.a.call(hold, isClosed);
      const first = String(await lockTimes());
      await until(async () => String(await lockTimes()) !== first);
      await takeOver(site.b, { byForce: true });
      const before = await lockTimes();
      // The holder's own timers run in order, so its renewals come before this one.
      await site.a.call(() => new Promise((resolve) => setTimeout(resolve, 1500)));
      assert.equal(await lockTimes(), before);
      await fails(
        'ELOCKLOST',
        site.a.call(({ state }) => state.held.commit()),
      );
      await finishTakeover(site, 'old');
    }
  });

  test('wasm commands on two clients lose no update', async (site) => {
    const append = (machine) => succeeds(wasm(site[machine], 'append file --timeout 100000', machine));
    for (const machine of 'abab') await append(machine);
    await site.holds({ file: 'abab' });
    await Promise.all([...'abab'].map(append));
    assert.is([...(await site.read('file'))].sort().join(''), 'aaaabbbb');
  });

  test('a wasm command sees that the other client has released the lock', async (site) => {
    const token = await succeeds(wasm(site.a, 'hold file'));
    assert.is((await wasm(site.b, 'write file --timeout 100', 'early')).status, 75);
    await succeeds(wasm(site.a, `commit file ${token}`));
    await succeeds(wasm(site.b, 'write file', 'second'));
    await site.holds({ file: 'second' });
  });

  for (const verb of ['commit', 'rollback']) {
    test(`the wasm command's ${verb} of a broken lock does no damage`, async (site) => {
      for (let attempt = 1; attempt <= triesOf(verb); attempt++) {
        await site.a.call(({ lib }) => lib.writeFile('file', 'old'));
        const token = await succeeds(wasm(site.a, 'hold file --append'));
        await takeOver(site.b, { byForce: true });
        const { status, stderr } = await wasm(site.a, `${verb} file ${token}`);
        await finishTakeover(site, 'old', `try ${attempt}: ${stderr}`);
        assert.is(status, 1);
      }
    });
  }

  for (const call of ['fd_write', 'fd_sync']) {
    test(`a wasm command that is robbed just before its ${call} does no damage`, async (site, guest) => {
      for (let attempt = 1; attempt <= triesOf(call); attempt++) {
        await site.a.call(({ lib }) => lib.writeFile('file', 'old'));
        await guest.shell('rm -f /tmp/pause; mkfifo /tmp/pause');
        const ended = site.a.call(appendWithPause, call, '/tmp/pause');
        await guest.call(async ({ fs, state }) => {
          state.pause = await fs.promises.open('/tmp/pause', 'w');
        });
        await takeOver(site.b, { byForce: false }).finally(() => guest.call(({ state }) => state.pause.close()));
        const { status, stderr } = await ended;
        await finishTakeover(site, 'old', `try ${attempt}: ${stderr}`);
        assert.match(stderr, /removed or replaced/);
        assert.is(status, 1);
      }
    });
  }

  tests.run();
}

/** Runs the wasm command, and holds it up before its first `call` until `fifo` is closed. wasmtime has no such hook. */
async function appendWithPause({ fs }, call, fifo) {
  // With V8's fast calls, node:wasi crashes Node 20 after a few runs in one process.
  (await import('node:v8')).setFlagsFromString('--no-turbo-fast-api-calls');
  const { WASI } = await import('node:wasi');
  fs.writeFileSync('/tmp/input', 'robbed');
  const [stdin, stderr] = [fs.openSync('/tmp/input'), fs.openSync('/tmp/errors', 'w')];
  const wasi = new WASI({
    version: 'preview1',
    args: ['cli', 'append', 'file'],
    preopens: { '.': '.' },
    stdin,
    stderr,
  });
  let hasPaused = false;
  const paused = (...values) => {
    if (!hasPaused) fs.readFileSync(fifo);
    hasPaused = true;
    return wasi.wasiImport[call](...values);
  };
  const imports = { wasi_snapshot_preview1: { ...wasi.wasiImport, [call]: paused } };
  const { instance } = await WebAssembly.instantiate(fs.readFileSync('/project/dist/cli.wasm'), imports);
  const status = wasi.start(instance);
  for (const fd of [stdin, stderr]) fs.closeSync(fd);
  return { status, stderr: fs.readFileSync('/tmp/errors', 'utf8') };
}
