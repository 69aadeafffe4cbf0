// Who is called dead, alive or unknown, from inside and outside containers.

import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { BIN, Child, CONTAINER, evaluate, holder, run, shell, start } from '../support/children.js';
import {
  container,
  deadContainer,
  killContainer,
  NO_PROC,
  pidsIn,
  socketsIn,
  TAKE_ALL_DESCRIPTORS,
} from '../support/containers.js';
import { assert, fails, suite, twins, until } from '../support/harness.js';
import { intercepting } from '../support/syscalls.js';

const tests = suite('verdicts across containers');
const test = tests.needs('namespaces');
const HOLD = `lib.lockSync('file'); say('held'); stay();`;
const STATUS = `say([lib.lockStatus('file').holder]);`;
const DEEP = `${'deep/'.repeat(30)}file`;

async function isNeverRobbed(folder) {
  for (const { writeFile } of Object.values(twins(lib))) {
    const error = await fails('ELOCKED', () => writeFile(folder.file, 'x', { timeout: 30, staleAfter: 0 }));
    assert.is(error.holder, 'alive');
  }
  await fails('ELOCKED', () => lib.breakLock(folder.file));
}

async function commits(folder, living) {
  assert.is((await living.tell().ended).status, 0);
  folder.holds({ file: 'theirs' });
}

test('a container that is killed in a writeFile does not block its replacement', async (folder) => {
  folder.put('file', 'old');
  // Both are the first process of their container, and so have the same pid.
  const body = `await lib.writeFile('file', (async function* () { yield 'half'; say('writing'); await told(); })());`;
  await killContainer(await start(folder, body, CONTAINER).says('writing'));
  assert.is(folder.read(), 'old');
  await evaluate(folder, `await lib.writeFile('file', 'new', { timeout: 0 });`, CONTAINER);
  folder.holds({ file: 'new' });
});

test('a caller that is already waiting gets the lock when the container dies', async (folder) => {
  const doomed = await holder(folder, 'file', {}, container());
  const waiting = lib.writeFile(folder.file, 'new', { timeout: 100_000 });
  await Promise.all([waiting, killContainer(doomed)]);
  folder.holds({ file: 'new' });
});

test('lockStatus changes nothing, and breakLock leaves nothing', async (folder) => {
  await deadContainer(folder);
  const names = folder.names();
  assert.match(socketsIn(folder).join(), /^\.alive1-[\da-f]{8}-[\da-f]{16}-[\da-f]{12}\.lock$/);
  assert.equal([lib.lockStatus(folder.file).holder, folder.names()], ['dead', names]);
  assert.is(lib.breakLock(folder.file), true);
  folder.holds({});
});

test('the command judges a container, and is judged in one', async (folder) => {
  const command = (words, input = '') => run([...container('asking'), ...BIN, ...words], { cwd: folder.root, input });
  const verdict = async () => JSON.parse((await command(['status', 'file', '--json'])).stdout).holder;
  const words = [...container(), ...BIN, 'run', 'file', '--', 'sh', '-c', 'echo held; exec sleep 200'];
  const running = await new Child(words, { cwd: folder.root }).says('held');
  assert.equal([await verdict(), (await command(['break', 'file'])).status], ['alive', 75]);
  await killContainer(running);
  assert.equal([await verdict(), (await command(['break', 'file'])).status], ['dead', 0]);
  folder.holds({});

  await deadContainer(folder);
  assert.is((await command(['write', 'file', '--timeout', '0'], 'new')).status, 0);
  folder.holds({ file: 'new' });
});

test('a lock that the command holds by token outlives its container', async (folder) => {
  const command = (...words) => run([...container(), ...BIN, ...words], { cwd: folder.root });
  const token = (await command('hold', 'file')).stdout.trim();
  assert.equal([lib.lockStatus(folder.file).holder, socketsIn(folder)], ['detached', []]);
  assert.is((await command('commit', 'file', token)).status, 0);
  folder.holds({ file: '' });
});

test('a stopped holder is never robbed', async (folder) => {
  const living = await holder(folder, 'file', {}, container());
  const { program } = pidsIn(living);
  process.kill(program, 'SIGSTOP');
  await until(() => fs.readFileSync(`/proc/${program}/stat`, 'utf8').includes(') T '));
  await isNeverRobbed(folder);
  process.kill(program, 'SIGCONT');
  await commits(folder, living);
});

tests.needs('namespaces', 'freezer')('a frozen holder is never robbed', async (folder) => {
  const [top, control, freeze, thaw, report, frozen] = fs.existsSync('/sys/fs/cgroup/freezer')
    ? ['/sys/fs/cgroup/freezer', 'freezer.state', 'FROZEN', 'THAWED', 'freezer.state', 'FROZEN']
    : ['/sys/fs/cgroup', 'cgroup.freeze', '1', '0', 'cgroup.events', 'frozen 1'];
  const living = await holder(folder, 'file', {}, container());
  const group = fs.mkdtempSync(`${top}/wasi-lockfile-`);
  try {
    fs.writeFileSync(`${group}/cgroup.procs`, String(pidsIn(living).program));
    fs.writeFileSync(`${group}/${control}`, freeze);
    await until(() => fs.readFileSync(`${group}/${report}`, 'utf8').includes(frozen));
    await isNeverRobbed(folder);
  } finally {
    fs.writeFileSync(`${group}/${control}`, thaw);
    await living.tell().ended;
    fs.rmdirSync(group);
  }
  folder.holds({ file: 'theirs' });
});

test('a holder that accepts thousands of probes keeps no descriptor for them', async (folder) => {
  const living = await holder(folder, 'file', {}, container('living', 'ulimit -n 100'));
  for (let i = 0; i < 2000; i++) assert.is((await fails('ELOCKED', lib.lock(folder.file))).holder, 'alive');
  await commits(folder, living);
});

const asUser = (id) => `process.umask(0o077); process.setgid(${id}); process.setuid(${id});`;
const USER_NAMESPACE = container('rootless', ':', ['--user', '--map-root-user']);

/** How the holder, and then the one who asks, is started: the words before the program, and its first lines. */
const PAIRS = {
  'as two users': [container(), asUser(1234), container('other'), asUser(4321)],
  'in two user namespaces': [USER_NAMESPACE, '', USER_NAMESPACE, ''],
  'when the holder has no /proc': [container('bare', NO_PROC), '', [], ''],
  'when the waiter has no /proc': [container(), '', container('bare', NO_PROC), ''],
  'when neither has /proc': [container('bare', NO_PROC), '', container('bare', NO_PROC), ''],
  "when the holder sees the host's /proc": [container('nested', 'umount /proc'), '', container(), ''],
};

for (const [title, [holderWords, holderLines, waiterWords, waiterLines]] of Object.entries(PAIRS)) {
  test(`life and death are told apart ${title}`, async (folder) => {
    fs.chmodSync(folder.root, 0o777);
    const living = await start(folder, holderLines + HOLD, holderWords).says('held');
    const body = `${waiterLines} const refusal = await lib.lock('file', { staleAfter: 0 }).catch((error) => error);
      say([lib.lockStatus('file').holder, refusal.holder]);
      await told(); await lib.writeFile('file', 'new', { timeout: 0 });`;
    const waiter = await start(folder, body, waiterWords).says('\n');
    await killContainer(living);
    assert.equal(await waiter.tell().ended, { status: 0, signal: null, stdout: '["alive","alive"]\n', stderr: '' });
    folder.holds({ file: 'new' });
  });
}

test('a long path works after a symlink and "..", and without /proc from a directory near it', async (folder) => {
  folder.put(DEEP, 'old');
  const directory = DEEP.slice(0, -5);
  fs.symlinkSync(`${directory}/..`, folder.at('link'));
  const winding = `${directory}/${'../'.repeat(30)}link/../deep/deep/file`;
  const body = `await lib.writeFile('${winding}', (async function* () { yield ''; say('held'); await told(); })());`;
  await killContainer(await start(folder, body, container()).says('held'));
  await evaluate(folder, `lib.writeFileSync('${winding}', 'one', { timeout: 0 });`);

  await deadContainer({ root: folder.at(directory) }, 'file', container('bare', NO_PROC));
  await lib.appendFile(folder.at(DEEP), ' two', { timeout: 0 });
  assert.equal([folder.read(DEEP), folder.names(directory)], ['one two', ['file']]);
});

test("a cluster worker's lock ends with the worker, and not with the primary", async (folder) => {
  const body = `const { default: cluster } = await import('node:cluster');
    if (cluster.isPrimary) {
      const worker = cluster.fork().on('exit', () => say('killed'));
      await told(); worker.process.kill('SIGKILL'); stay();
    } else { ${HOLD} }`;
  const primary = await start(folder, body, container()).says('held');
  await isNeverRobbed(folder);
  await primary.tell().says('killed');
  lib.writeFileSync(folder.file, 'new', { timeout: 0 });
  folder.holds({ file: 'new' });
});

test("a dead container's socket stays until the last of its locks has gone", async (folder) => {
  const body = `for (const name of ['a', 'b', 'c', 'sub/d']) lib.lockSync(name, { mkdir: true }); say('held'); stay();`;
  await killContainer(await start(folder, body, container()).says('held'));
  await lib.writeFile(folder.at('sub/d'), 'd', { timeout: 0 });
  await evaluate(folder, `lib.writeFileSync('a', 'a', { timeout: 0 });`, container());
  assert.equal([lib.breakLock(folder.at('b')), socketsIn(folder).length], [true, 1]);
  await evaluate(folder, `await lib.writeFile('c', 'c', { timeout: 0 });`);
  assert.equal([folder.names(), folder.names('sub')], [['a', 'c', 'sub'], ['d']]);
});

test('a socket that was deleted, or replaced by a file, proves nothing', async (folder) => {
  const living = await holder(folder, 'file', {}, container());
  const [name] = socketsIn(folder);
  fs.rmSync(folder.at(name));
  assert.is(lib.lockStatus(folder.file).holder, 'unknown');
  folder.put(name, '');
  assert.equal(await evaluate(folder, STATUS), ['unknown']);
  await commits(folder, living);
});

test('a socket that a listing missed is found all the same', async (folder) => {
  const living = await holder(folder, 'file', {}, container());
  let hidden = 0;
  const hideSockets = (call, _args, proceed) => {
    if (call !== 'readdir') return proceed();
    hidden++;
    return proceed().filter((entry) => !String(entry.name ?? entry).startsWith('.alive'));
  };
  assert.is((await intercepting(hideSockets, () => lib.lockStatus(folder.file))).holder, 'alive');
  assert.is(hidden, 1);
  await killContainer(living);
  await lib.writeFile(folder.file, 'new', { timeout: 0 });
  folder.holds({ file: 'new' });
});

test('a holder whose new socket is swept makes another', async (folder) => {
  const body = `const { Server } = await import('node:net');
    const { _listen2: bind } = Server.prototype;
    let sweeps = 0;
    Server.prototype._listen2 = function (...args) {
      bind.apply(this, args);
      if (sweeps++ < 5) fs.unlinkSync(args[0]);
    };
    ${HOLD} say(sweeps);`;
  await killContainer(await start(folder, body, container()).says('held\n6'));
  assert.is(lib.lockStatus(folder.file).holder, 'dead');
});

for (const [place, under, kill] of [
  ['on the host', [], (child) => child.kill()],
  ['in a container', container(), killContainer],
]) {
  test(`${place}, a thread that had no free descriptor at its first call is recovered later`, async (folder) => {
    const body = `${TAKE_ALL_DESCRIPTORS} const { code } = await lib.lock('file').catch((error) => error); free();
      ${HOLD} say(code);`;
    await kill(await start(folder, body, [...shell('ulimit -n 100'), ...under]).says('held\nEMFILE'));
    await lib.writeFile(folder.file, 'new', { timeout: 0 });
    folder.holds({ file: 'new' });
  });
}

const outside = tests.needs('namespaces', 'no-container');

outside("a killed holder is recovered after its machine's name has changed", async (folder) => {
  const named = (name) => ['unshare', '--uts', ...shell(`hostname ${name}`)];
  const living = await holder(folder, 'file', {}, named('at-home'));
  assert.equal([await evaluate(folder, STATUS, named('at-work')), socketsIn(folder)], [['alive'], []]);
  await living.kill();
  await evaluate(folder, `lib.writeFileSync('file', 'new', { timeout: 0 });`, named('at-work'));
  folder.holds({ file: 'new' });
});

outside('to a container, a holder on the host is unknown, alive or not', async (folder) => {
  const living = await holder(folder);
  assert.equal(await evaluate(folder, STATUS, container()), ['unknown']);
  await living.kill();
  assert.equal(await evaluate(folder, STATUS, container()), ['unknown']);
});

tests.needs('linux')('"no such process" is no proof on a system that can hide processes', async (folder) => {
  const hidden = `process.kill = () => { throw Object.assign(new Error(), { code: 'ESRCH' }); };`;
  for (const [platform, verdict] of Object.entries({ freebsd: 'unknown', darwin: 'dead' })) {
    const pretend = `Object.defineProperty(process, 'platform', { value: '${platform}' });`;
    const living = await start(folder, pretend + HOLD).says('held');
    const body = `${pretend} const { holder } = lib.lockStatus('file'); ${hidden} say([holder, lib.lockStatus('file').holder]);`;
    assert.equal(await evaluate(folder, body), ['alive', verdict]);
    await living.kill();
    folder.empty();
  }
});

tests.run();
