// Each way in which a process ends by itself.

import { pathToFileURL } from 'node:url';
import { evaluate, LIBRARY, project, start } from '../support/children.js';
import { assert, suite, until } from '../support/harness.js';
import { runtime } from '../support/runtime.js';
import { HOLD } from '../support/samples.js';

const test = suite('the end of a process');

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

const EXITS = { 'a normal end': '', 'process.exit': 'process.exit(0)', 'a crash': `throw new Error('oops')` };
// Deno runs no `exit` listener after a crash.
const exits = Object.entries(EXITS).filter(([name]) => runtime !== 'deno' || name !== 'a crash');

for (const [name, ending] of exits) {
  test(`at ${name}, an earlier exit listener can commit, and any can use the Sync calls`, async (folder) => {
    const save = (file) => `lib.writeFileSync('${file}', 'a'); lib.appendFileSync('${file}', 'b');
      lib.updateSync('${file}', (text) => text + 'c'); lib.updateAllSync(['${file}'], ([text]) => [text + 'd']);`;
    const body = `process.on('exit', () => { held.commitSync(); ${save('before')} });
      ${HOLD} process.on('exit', () => { ${save('after')} }); ${ending};`;
    await start(folder, body).ended;
    folder.holds({ file: 'new', before: 'abcd', after: 'abcd' });
  });

  test(`at ${name}, the library knows in every exit listener that the thread is ending`, async (folder) => {
    const body = `const { createApi, Disk, Engine } = await import('${pathToFileURL(project('build/internals.js'))}');
      const disk = new Disk(); const tell = () => say(disk.isExiting());
      process.on('exit', tell); createApi(new Engine(disk)).lockSync('file'); process.on('exit', () => tell());
      tell(); ${ending};`;
    assert.is((await start(folder, body).ended).stdout, 'false\ntrue\ntrue\n');
  });
}

test('a lock that an exit listener takes and leaves goes too', async (folder) => {
  // Bun runs nothing after the listeners of a normal end.
  for (const ending of runtime === 'node' ? ['process.exit(0)', ''] : ['process.exit(0)']) {
    for (const earlier of ['', HOLD]) {
      await evaluate(folder, `${earlier} process.on('exit', () => lib.lockSync('late')); ${ending};`);
      folder.holds({}, `${earlier} ${ending}`);
    }
  }
});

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
