// Each way in which a process ends.

import { pathToFileURL } from 'node:url';
import { evaluate, LIBRARY, project, shell, start } from '../support/children.js';
import { assert, suite, until } from '../support/harness.js';
import { runtime } from '../support/runtime.js';

const test = suite('the end of a process');
const signalTest = test.needs('posix');
const HOLD = `const held = lib.lockSync('file'); held.writeSync('new'); lib.lockSync('closed').closeSync(); lib.tempFileSync({ dir: '.' });`;
const SIGNAL_EXIT = pathToFileURL(project('node_modules/signal-exit/dist/mjs/index.js'));
const SIGNAL_EXIT_3 = pathToFileURL(project('node_modules/proper-lockfile/node_modules/signal-exit/index.js'));

const ENDINGS = {
  'a normal end': ['', 0],
  'process.exit': ['process.exit(3)', 3],
  'the runtime’s own exit': ['(globalThis.Deno ?? process).exit(3)', 3],
  'an uncaught error': [`setTimeout(() => { throw new Error('oops'); })`, 1],
  'an error at the top level': [`throw new Error('oops')`, 1],
  'an unhandled rejection': [`Promise.reject(new Error('oops'))`, 1],
  'process.exit under a write in flight': [`held.write(new Uint8Array(1 << 26)); process.exit(3)`, 3],
};

for (const [name, [code, expected]] of Object.entries(ENDINGS)) {
  test(`${name} leaves the old file and nothing else`, async (folder) => {
    folder.put('file', 'old');
    const { status, stdout, stderr } = await start(folder, `${HOLD} ${code};`).ended;
    assert.equal([status, stdout], [expected, '']);
    if (expected === 1) assert.match(stderr, 'oops');
    else assert.is(stderr, '');
    folder.holds({ file: 'old' });
  });
}

for (const [event, cause] of [
  ['uncaughtException', 'setTimeout(() => { throw 1; })'],
  ['unhandledRejection', 'Promise.reject(1)'],
]) {
  const native = `addEventListener('${event === 'uncaughtException' ? 'error' : 'unhandledrejection'}', (event) => { event.preventDefault(); later(); })`;
  test(`a program that survives its ${event} keeps its locks`, async (folder) => {
    for (const listen of [`process.on('${event}', later)`, ...(runtime === 'deno' ? [native] : [])]) {
      folder.put('file', 'old');
      await evaluate(folder, `${HOLD} const later = () => setTimeout(() => held.commitSync()); ${listen}; ${cause};`);
      folder.holds({ file: 'new' });
    }
  });
}

/** Sends a signal once the program is ready, and returns how it ended. */
async function signalled(folder, body, signal, then = () => {}) {
  folder.put('file', 'old');
  const child = await start(folder, body, shell('ulimit -c 0')).says('ready');
  child.kill(signal);
  await then(child);
  const { stdout, stderr, ...end } = await child.ended;
  assert.is(stderr, '');
  return [end.signal ?? end.status, ...stdout.trim().split('\n').slice(1)];
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT']) {
  signalTest(`${signal} removes the locks, and the process dies by it`, async (folder) => {
    assert.equal(await signalled(folder, `${HOLD} stay(); say('ready');`, signal), [signal]);
    folder.holds({ file: 'old' });
  });
}

const SYNCHRONOUS = {
  'in a later turn, beside a beforeExit listener': [
    `process.on('beforeExit', () => {}); setTimeout(() => lib.updateSync('file', () => { say('ready'); block(); }), 20);`,
    'old',
  ],
  'with the lock still held': [`${HOLD} say('ready'); block();`, 'old'],
  'before a commit': [`${HOLD} say('ready'); block(); held.commitSync();`, 'new'],
  'in a later turn': [`${HOLD} setTimeout(() => { say('ready'); block(); }, 20);`, 'old'],
  'beside a beforeExit listener': [
    `process.on('beforeExit', () => {}); lib.updateSync('file', () => { say('ready'); block(); });`,
    'old',
  ],
};

for (const [name, [body, file]] of Object.entries(SYNCHRONOUS)) {
  signalTest(`a signal during synchronous work ${name} is not lost`, async (folder) => {
    // Deno and Bun pass a signal on through another thread, so the work must outlast that.
    const late = body.replace(
      'block();',
      'block(); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);',
    );
    assert.equal(await signalled(folder, late, 'SIGTERM', (child) => child.tell()), ['SIGTERM']);
    folder.holds({ file });
  });
}

signalTest('an endless loop of async updates can be stopped', async (folder) => {
  const body = `for (let i = 0; ; i++) { await lib.writeFile('file', 'new', { fsync: false }); if (i === 0) say('ready'); }`;
  assert.equal(await signalled(folder, body, 'SIGTERM'), ['SIGTERM']);
  folder.holds({ file: 'new' });
});

for (const call of [
  `lockSync('file', { timeout: Infinity })`,
  `updateAllSync(['a', 'file'], () => {}, { timeout: Infinity })`,
]) {
  signalTest(`Ctrl-C ends a program’s first synchronous wait, in ${call.split('(')[0]}`, async (folder) => {
    folder.put('file.lock', 'theirs');
    const body = `const { wait } = Atomics; let said;
      Atomics.wait = (...args) => { said ??= say('ready'); return wait(...args); }; lib.${call};`;
    assert.equal(await signalled(folder, body, 'SIGINT'), ['SIGINT']);
    folder.holds({ file: 'old', 'file.lock': 'theirs' });
  });
}

for (const method of ['on', 'once', 'prependOnceListener']) {
  for (const early of [true, false]) {
    signalTest(
      `the program’s own handler, added by ${method} ${early ? 'before' : 'after'} the lock, runs once and can commit`,
      async (folder) => {
        const handler = `process.${method}('SIGTERM', () => { say('handled'); setTimeout(() => held.commit().then(() => process.exit(0)), 20); });`;
        const body = `${early ? handler + HOLD : HOLD + handler} stay(); say('ready');`;
        assert.equal(await signalled(folder, body, 'SIGTERM'), [0, 'handled']);
        folder.holds({ file: 'new' });
      },
    );
  }
}

signalTest('a handler that sends itself the signal again gets the default', async (folder) => {
  const body = `${HOLD} process.once('SIGTERM', () => process.kill(process.pid, 'SIGTERM')); stay(); say('ready');`;
  assert.equal(await signalled(folder, body, 'SIGTERM'), ['SIGTERM']);
  folder.holds({ file: 'old' });
});

const NEIGHBOURS = {
  'signal-exit 4': `(await import('${SIGNAL_EXIT}')).onExit(() => void say('theirs'));`,
  'signal-exit 3': `(await import('node:module')).createRequire('${SIGNAL_EXIT_3}')('./index.js')(() => void say('theirs'));`,
  'another release of this package': `{ const other = await import('${pathToFileURL(project('build/internals.js'))}');
    other.createApi(new other.Engine(new other.Disk())).lockSync('other'); }`,
};

for (const [name, code] of Object.entries(NEIGHBOURS)) {
  signalTest(`beside ${name}, in either order, both clean up and the process dies by the signal`, async (folder) => {
    for (const body of [code + HOLD, HOLD + code]) {
      const expected = name.startsWith('signal-exit') ? ['SIGINT', 'theirs'] : ['SIGINT'];
      assert.equal(await signalled(folder, `${body} stay(); say('ready');`, 'SIGINT'), expected);
      folder.holds({ file: 'old' });
    }
  });
}

test('importing hooks nothing, and handleSignals(false) leaves only the exit hook', async (folder) => {
  const body = `const count = () => [process.listeners('exit').filter((listener) => listener === lib.cleanup).length, process.listenerCount('SIGTERM')];
    const counts = [count()];
    ${HOLD} counts.push(count());
    lib.handleSignals(false); lib.lockSync('more'); counts.push(count());
    lib.handleSignals(true); counts.push(count());
    lib.handleSignals(false); say(counts);`;
  assert.equal(await evaluate(folder, body), [
    [0, 0],
    [1, 1],
    [1, 0],
    [1, 1],
  ]);
  folder.holds({});
});

test('nothing is printed beside many listeners, and beforeExit runs once', async (folder) => {
  const body = `for (let i = process.listenerCount('exit'); i < 10; i++) process.on('exit', () => {});
    process.on('beforeExit', () => say(1));
    const { signal } = new AbortController();
    await Promise.all(Array.from({ length: 30 }, () => lib.appendFile('file', 'x', { signal, timeout: 2 ** 40 })));`;
  assert.is(await evaluate(folder, body), 1);
});

test('a worker’s locks go when it ends', async (folder) => {
  const worker = folder.put(
    'worker.mjs',
    `import { lockSync } from '${LIBRARY}'; lockSync(${JSON.stringify(folder.file)});`,
  );
  const body = `const { Worker } = await import('node:worker_threads');
    new Worker(${JSON.stringify(worker)}).on('exit', () => say('ended')); stay();`;
  await start(folder, body).says('ended');
  await until(() => folder.names().length === 1);
});

test.run();
