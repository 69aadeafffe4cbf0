// What the socket may not cost: names, descriptors, memory, or the lock itself where none can be made.

import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { Child, evaluate, holder, project, run, source, start } from '../support/children.js';
import { container, deadContainer, killContainer, NO_PROC, pidsIn, socketsIn } from '../support/containers.js';
import { assert, suite } from '../support/harness.js';

const tests = suite('the cost of a socket');
const test = tests.needs('namespaces');

const CALLS = `const names = new Set();
  for (const call of [
    () => lib.writeFileSync('a', 'a'),
    () => lib.writeFile('a', 'a'),
    () => lib.appendFile('a', 'a'),
    () => lib.update('a', () => { throw new Error('no'); }).catch(() => {}),
    () => lib.updateAll(['a', 'b'], () => ['a', 'b']),
    () => lib.withLock('a', () => lib.lock('a').catch(() => {})),
    () => lib.lockSync('a').rollbackSync(),
  ]) {
    const result = call();
    if (result instanceof Promise) await result;
    for (const name of fs.readdirSync('.')) names.add(name);
  }`;

/** For a program: counts the sockets that are made, in `listens`. */
const COUNT_LISTENS = `const { Server } = await import('node:net');
  const { listen } = Server.prototype;
  let listens = 0;
  Server.prototype.listen = function (...args) { listens++; return listen.apply(this, args); };`;

tests.needs('no-container')('outside containers no socket is made, and `net` is not loaded', async (folder) => {
  // Importing node:process reads its streams, which loads `net`. So this program has no prelude.
  const program = `const fs = require('node:fs'), lib = require(process.argv[1]);
    (async () => {
      ${CALLS}
      lib.lockSync('c');
      const seen = [fs.readdirSync('.').length, process.moduleLoadList.filter((name) => / (net|worker_threads)$/.test(name))];
      fs.writeSync(1, JSON.stringify(seen));
    })();`;
  const command = [process.execPath, '-e', program, project('dist/index.cjs')];
  assert.is((await run(command, { cwd: folder.root })).stdout, '[4,[]]');
});

test('an ordinary call leaves no name behind when it returns', async (folder) => {
  assert.equal(await evaluate(folder, `${CALLS} say([...names].sort());`, container()), ['a', 'b']);
});

test('a signal removes the socket with the lock', async (folder) => {
  const living = await holder(folder, 'file', {}, container());
  process.kill(pidsIn(living).program, 'SIGTERM');
  await living.ended;
  folder.holds({});
});

const OPTIONS = '{ fsync: false, mkdir: true }';
/** One round of a synchronous loop, and what is to be mounted for it. */
const LOOPS = {
  'in one directory': [`lib.writeFileSync('file', 'x', ${OPTIONS})`],
  'over many directories': [`lib.writeFileSync(i % 100 + '/file', 'x', ${OPTIONS})`],
  'over pairs of locks that end in reverse order': [
    `[0, 1].map((j) => lib.lockSync((2 * i + j) % 100 + '/file', ${OPTIONS})).reverse().forEach((lock) => lock.rollbackSync())`,
  ],
  'over two mounts of one disk': [
    `lib.writeFileSync('ab'[i % 2] + '/' + i % 100 + '/file', 'x', ${OPTIONS})`,
    'mkdir a b; mount --bind a a; mount --bind b b',
  ],
};

/** Runs 600 rounds under a low limit on descriptors, and says how many sockets the last 400 made. */
function loop(round, last) {
  return `${COUNT_LISTENS}
    for (let i = 0; i < 600; i++) { if (i === 200) listens = 0; ${round}; }
    say(listens); ${last}`;
}

function socketsUnder(folder) {
  return fs.readdirSync(folder.root, { recursive: true }).filter((name) => name.includes('.alive'));
}

for (const [title, [round, mounts = ':']] of Object.entries(LOOPS)) {
  test(`a long synchronous loop ${title} stops making sockets, and keeps none once it yields`, async (folder) => {
    const body = loop(round, `await new Promise(setImmediate); say('turned'); stay();`);
    const looping = await start(folder, body, container('looping', `ulimit -n 64; ${mounts}`)).says('turned');
    assert.equal([looping.stdout, socketsUnder(folder)], ['0\nturned\n', []]);
  });
}

test('a loop that deletes each directory after use runs out of no descriptors', async (folder) => {
  const round = `lib.writeFileSync(i + '/file', 'x', ${OPTIONS}); fs.rmSync(String(i), { recursive: true })`;
  await evaluate(folder, loop(round, ''), container('looping', 'ulimit -n 64'));
  folder.holds({});
});

test('the socket that a loop keeps still proves life and death, and goes at exit', async (folder) => {
  const rounds = `for (let i = 0; i < 200; i++) lib.lockSync(i % 2 ? 'file' : 'sub/file', { mkdir: true }).rollbackSync();`;
  const looping = await start(folder, `${rounds} lib.lockSync('sub/file'); say('held'); block();`, container()).says(
    'held',
  );
  assert.is(lib.lockStatus(folder.at('sub/file')).holder, 'alive');
  await killContainer(looping);
  assert.equal([lib.breakLock(folder.at('sub/file')), lib.breakLock(folder.file)], [true, false]);
  await evaluate(folder, `${rounds} process.exit();`, container());
  assert.equal([folder.names(), folder.names('sub')], [['sub'], []]);
});

test('an updateAll over 100 directories needs few descriptors, and each lock can be recovered', async (folder) => {
  const paths = Array.from({ length: 100 }, (_, i) => folder.put(`${i}/file`, 'old'));
  const body = `await lib.updateAll(${JSON.stringify(paths)}, () => { say('held'); block(); });`;
  await killContainer(await start(folder, body, container('many', 'ulimit -n 64')).says('held'));
  await lib.updateAll(paths, () => paths.map(() => 'new'), { timeout: 0, fsync: false });
  assert.equal([folder.read('99/file'), fs.readdirSync(folder.root, { recursive: true }).length], ['new', 200]);
});

tests.needs('namespaces', 'strace')(
  'where sockets are forbidden, locking works as before, in silence, and a loop stops asking',
  async (folder) => {
    const forbid = [
      'strace',
      '-f',
      '--seccomp-bpf',
      '-o',
      '/dev/null',
      '-e',
      'trace=bind',
      '-e',
      'inject=bind:error=EPERM',
    ];
    const body = loop(
      `lib.writeFileSync('file', 'x', ${OPTIONS})`,
      `${CALLS} lib.lockSync('file'); say('held'); stay();`,
    );
    const living = await start(folder, body, [...container(), ...forbid]).says('held');
    const { stdout, stderr } = await killContainer(living);
    assert.equal([stdout, stderr, socketsIn(folder)], ['2\nheld\n', '', []]);
    assert.is(lib.lockStatus(folder.file).holder, 'unknown');
    await lib.writeFile(folder.file, 'new', { staleAfter: 0 });
    folder.holds({ a: 'a', b: 'b', file: 'new' });
  },
);

test('so it does where a path is too long for a socket and there is no /proc', async (folder) => {
  const name = `${'deep/'.repeat(30)}file`;
  folder.put(name, 'old');
  const living = await holder(folder, name, {}, container('bare', NO_PROC));
  assert.is(lib.lockStatus(folder.at(name)).holder, 'unknown');
  assert.equal(await living.tell().ended, { status: 0, signal: null, stdout: 'held\n', stderr: '' });
  assert.equal([folder.read(name), fs.readdirSync(folder.root, { recursive: true }).length], ['theirs', 31]);
});

test("a Sync probe does not run the program's preloads again", async (folder) => {
  await deadContainer(folder);
  const preload = folder.put('preload.cjs', `require('node:fs').appendFileSync('loads', 'x');`);
  const env = { ...process.env, NODE_OPTIONS: `--require ${preload}` };
  await new Child([process.execPath, source(`lib.writeFileSync('file', 'new', { timeout: 0 });`)], {
    cwd: folder.root,
    env,
  }).ended;
  assert.equal([folder.read(), folder.read('loads')], ['new', 'x']);
});

tests.run();
