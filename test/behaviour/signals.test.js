// A signal removes the locks, and between locks it is the program's own.

import { pathToFileURL } from 'node:url';
import { project, shell, start } from '../support/children.js';
import { assert, suite } from '../support/harness.js';
import { runtime } from '../support/runtime.js';
import { HOLD } from '../support/samples.js';

const tests = suite('signals');
const test = tests.needs('posix');
const SIGNAL_EXIT = pathToFileURL(project('node_modules/signal-exit/dist/mjs/index.js'));
const SIGNAL_EXIT_3 = pathToFileURL(project('node_modules/proper-lockfile/node_modules/signal-exit/index.js'));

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
  test(`${signal} removes the locks, and the process dies by it`, async (folder) => {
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
  test(`a signal during synchronous work ${name} is not lost`, async (folder) => {
    // Deno and Bun pass a signal on through another thread, so the work must outlast that.
    const late = body.replace(
      'block();',
      'block(); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);',
    );
    assert.equal(await signalled(folder, late, 'SIGTERM', (child) => child.tell()), ['SIGTERM']);
    folder.holds({ file });
  });
}

test('an endless loop of async updates can be stopped', async (folder) => {
  const body = `for (let i = 0; ; i++) { await lib.writeFile('file', 'new', { fsync: false }); if (i === 0) say('ready'); }`;
  assert.equal(await signalled(folder, body, 'SIGTERM'), ['SIGTERM']);
  folder.holds({ file: 'new' });
});

for (const call of [
  `lockSync('file', { timeout: Infinity })`,
  `updateAllSync(['a', 'file'], () => {}, { timeout: Infinity })`,
]) {
  test(`Ctrl-C ends a program’s first synchronous wait, in ${call.split('(')[0]}`, async (folder) => {
    folder.put('file.lock', 'theirs');
    const body = `const { wait } = Atomics; let said;
      Atomics.wait = (...args) => { said ??= say('ready'); return wait(...args); }; lib.${call};`;
    assert.equal(await signalled(folder, body, 'SIGINT'), ['SIGINT']);
    folder.holds({ file: 'old', 'file.lock': 'theirs' });
  });
}

for (const method of ['on', 'once', 'prependOnceListener']) {
  for (const early of [true, false]) {
    test(`the program’s own handler, added by ${method} ${early ? 'before' : 'after'} the lock, runs once and can commit`, async (folder) => {
      const handler = `process.${method}('SIGTERM', () => { say('handled'); setTimeout(() => held.commit().then(() => process.exit(0)), 20); });`;
      const body = `${early ? handler + HOLD : HOLD + handler} stay(); say('ready');`;
      assert.equal(await signalled(folder, body, 'SIGTERM'), [0, 'handled']);
      folder.holds({ file: 'new' });
    });
  }
}

test('a handler that sends itself the signal again gets the default', async (folder) => {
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
  test(`beside ${name}, in either order, both clean up and the process dies by the signal`, async (folder) => {
    for (const body of [code + HOLD, HOLD + code]) {
      const expected = name.startsWith('signal-exit') ? ['SIGINT', 'theirs'] : ['SIGINT'];
      assert.equal(await signalled(folder, `${body} stay(); say('ready');`, 'SIGINT'), expected);
      folder.holds({ file: 'old' });
    }
  });
}

const HANDED_BACK = `while (process.listenerCount('SIGINT') > 0) await new Promise((resolve) => setTimeout(resolve, 5));`;
const PASTS = {
  'one write': `await lib.writeFile('file', 'old');`,
  'a second write soon after the first': `lib.writeFileSync('file', ''); ${HANDED_BACK} lib.writeFileSync('file', 'old');`,
  'a lock that was cleaned up later': `${HOLD} await new Promise((resolve) => setTimeout(resolve, 20)); lib.cleanup();`,
};

for (const [name, past] of Object.entries(PASTS)) {
  test(`after ${name} and some idling, a signal ends synchronous work at once`, async (folder) => {
    for (const signal of ['SIGINT', 'SIGTERM']) {
      assert.equal(await signalled(folder, `${past} ${HANDED_BACK} say('ready'); block();`, signal), [signal]);
      folder.holds({ file: 'old' });
    }
  });
}

test('a later synchronous wait can be interrupted too', async (folder) => {
  folder.put('file.lock', 'theirs');
  const body = `lib.lockSync('other').rollbackSync(); ${HANDED_BACK} const { wait } = Atomics; let said;
    Atomics.wait = (...args) => { said ??= say('ready'); return wait(...args); }; lib.lockSync('file', { timeout: Infinity });`;
  assert.equal(await signalled(folder, body, 'SIGINT'), ['SIGINT']);
  folder.holds({ file: 'old', 'file.lock': 'theirs' });
});

test('the next lock hooks the signals again, and they stay hooked while it is held', async (folder) => {
  const body = `${PASTS['one write']} ${HANDED_BACK} ${HOLD} stay(); setTimeout(say, 250, 'ready');`;
  assert.equal(await signalled(folder, body, 'SIGTERM'), ['SIGTERM']);
  folder.holds({ file: 'old' });
});

test('a signal during other work in the turn that would hand it back is not lost', async (folder) => {
  const work = `say('ready'); block(); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);`;
  const body = `setImmediate(() => setImmediate(() => { ${work} })); lib.writeFileSync('file', 'new'); stay();`;
  assert.equal(await signalled(folder, body, 'SIGTERM', (child) => child.tell()), ['SIGTERM']);
});

test('a loop of writes and short pauses does not hook and unhook each time', async (folder) => {
  const body = `const hooked = []; process.on('newListener', (event) => event === 'SIGINT' && hooked.push(event));
    for (let i = 0; i < 50; i++) { await lib.writeFile('file', '', { fsync: false }); await new Promise((resolve) => setTimeout(resolve, 1)); }
    say(hooked.length);`;
  const hooks = Number((await start(folder, body).ended).stdout);
  assert.ok(hooks >= 1 && hooks < 25, `${hooks} times`);
});

const SIGNALS_TO_SEND = Number(process.env.SIGNALS_TO_SEND ?? 6);

test('of signals at random moments between writing and idling, none that came under a lock is lost', async (folder) => {
  // The files `sending` and `sent` show the program whether it held the lock when its signal came.
  const body = `const idle = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    const sent = () => fs.existsSync('sent');
    say('ready');
    for (let round = 0; !sent(); round++) {
      let early = false;
      await lib.update('file', async () => { early = fs.existsSync('sending'); await idle(2); if (!early && sent()) say('under a lock'); return 'new'; }, { fsync: false });
      await idle(round % 4 === 3 ? 220 : round % 4);
    }
    setTimeout(() => {}, 5000);`;
  let lost = 0;
  for (let i = 0; i < SIGNALS_TO_SEND; i++) {
    folder.empty();
    folder.put('file', 'new');
    const child = await start(folder, body).says('ready');
    // Half of them come in the first rounds, which are mostly writing.
    await new Promise((resolve) => setTimeout(resolve, ((i * 0.618) % 1) * (i % 2 ? 300 : 30)));
    folder.put('sending', '');
    child.kill('SIGTERM');
    folder.put('sent', '');
    const { signal, stdout } = await child.ended;
    assert.ok(signal === 'SIGTERM' || !stdout.includes('under a lock'));
    if (signal !== 'SIGTERM') lost++;
    folder.holds({ file: 'new', sending: '', sent: '' });
  }
  console.log(`\nMeasured: ${lost} of ${SIGNALS_TO_SEND} signals were lost while nothing was held.`);
  assert.ok(lost <= Math.ceil(SIGNALS_TO_SEND / 100));
});

// Node gives every signal its default when it starts.
if (runtime !== 'node') {
  test('a signal that the program was started to ignore stays ignored', async (folder) => {
    const body = `${HOLD} say('ready'); await told(); await new Promise((resolve) => setTimeout(resolve, 100)); held.commitSync();`;
    const child = await start(folder, body, ['nohup']).says('ready');
    child.kill('SIGHUP');
    assert.is((await child.tell().ended).status, 0);
    folder.holds({ file: 'new' });
  });
}

tests.run();
