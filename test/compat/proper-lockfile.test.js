// The same calls on proper-lockfile and on its replacement give the same results, errors and files.

import fs from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { start } from '../support/children.js';
import { assert, gate, suite, twins, until } from '../support/harness.js';
import { systemError } from '../support/syscalls.js';
import { age, holding, onBoth } from './sides.js';

const tests = suite('the replacement for proper-lockfile');
const test = tests.needs('posix');

async function outcome(action) {
  try {
    const value = await action();
    return typeof value === 'function' ? 'a function' : String(value);
  } catch (error) {
    return { name: error.name, message: error.message, ...error };
  }
}

/** `scenario` gets the functions, the folder, `note(action)`, which records a result or an error, and the side. */
async function same(folder, scenario, twin, label) {
  const [theirs, ours] = await onBoth(folder, async (side, own) => {
    const notes = [];
    own.put('file', 'data');
    const api = twin === 'sync' ? twins(side.lockfile).sync : side.lockfile;
    await scenario(api, own, async (action) => notes.push(await outcome(action)), side);
    return notes;
  });
  assert.ok(theirs.result.length > 0);
  assert.equal(ours, theirs, label);
  return ours.result;
}

/** A copy of node:fs in which `hook(name, path)` comes before each of the five calls, and may throw. */
function hooked(hook) {
  const copy = { ...fs };
  for (const name of ['realpath', 'mkdir', 'stat', 'utimes', 'rmdir']) {
    copy[`${name}Sync`] = (...values) => {
      hook(name, values[0]);
      return fs[`${name}Sync`](...values);
    };
    copy[name] = (...values) => {
      try {
        hook(name, values[0]);
        fs[name](...values);
      } catch (error) {
        setImmediate(values.at(-1), error);
      }
    };
  }
  return copy;
}

/** The guard is made only if `mkdirSync` is the disk's own. */
function unguardedAndGuarded(hook) {
  return [hooked(hook), { ...hooked(hook), mkdirSync: fs.mkdirSync }];
}

function leaveLock(folder, ms) {
  fs.mkdirSync(folder.at('file.lock'), { recursive: true });
  age(folder.at('file.lock'), ms);
}

async function cycle({ lock, check }, file, note, options, lockPath = `${file}.lock`) {
  await note(() => check(file, options));
  await note(async () => {
    const release = await lock(file, options);
    await note(() => fs.existsSync(lockPath) && fs.readdirSync(lockPath).length);
    await note(() => check(file, options));
    await note(() => lock(file, options));
    await note(release);
    await note(release);
  });
}

const SCENARIOS = {
  'a lock, a second try, and two releases': (api, { file }, note) => cycle(api, file, note),
  'a directory, with the lock beside it and in it': async (api, folder, note) => {
    const directory = folder.at('directory');
    fs.mkdirSync(directory);
    await cycle(api, `${directory}/`, note, {}, `${directory}.lock`);
    await cycle(api, `${directory}/`, note, { realpath: false }, `${directory}.lock`);
    await cycle(api, directory, note, { lockfilePath: `${directory}/in` }, `${directory}/in`);
    await cycle(api, directory, note, { lockfilePath: `${directory}/in/` }, `${directory}/in`);
  },
  'a symlink, followed and not': async (api, folder, note) => {
    fs.symlinkSync('file', folder.at('link'));
    await cycle(api, folder.at('link'), note, {}, folder.at('file.lock'));
    await cycle(api, folder.at('link'), note, { realpath: false });
  },
  'what is missing': async (api, folder, note) => {
    for (const name of ['missing', 'missing/file', 'file/file'])
      for (const realpath of [true, false, undefined]) await cycle(api, folder.at(name), note, { realpath });
    await cycle(api, folder.file, note, { lockfilePath: 'missing/relative' });
  },
  'names up to the longest and beyond': async (api, folder, note) => {
    for (const length of [170, 240, 250, 251])
      await cycle(api, folder.at('n'.repeat(length)), note, { realpath: false });
  },
  'paths and options of other types': async (api, { file }, note) => {
    for (const path of [pathToFileURL(file), Buffer.from(file), undefined])
      for (const realpath of [true, false]) await note(async () => (await api.lock(path, { realpath }))());
    for (const options of [null, 'text', { lockfilePath: '' }, { retries: undefined }, { onCompromised: undefined }])
      await cycle(api, file, note, options);
  },
  unlock: async ({ lock, unlock }, folder, note) => {
    await note(() => unlock(folder.file));
    await note(() => unlock(folder.at('missing')));
    for (const options of [{}, { lockfilePath: folder.at('other') }]) {
      const release = await lock(folder.file, options);
      await note(() => unlock(folder.file, options));
      await note(release);
    }
    leaveLock(folder, 0);
    await note(() => unlock(folder.file));
  },
  'locks of every age': async (api, folder, note) => {
    for (const ms of [-60_000, 2500, 20_000, 200_000]) {
      for (const options of [{}, ...[0, undefined, 100_000, '100000', Infinity].map((stale) => ({ stale }))]) {
        leaveLock(folder, ms);
        await cycle(api, folder.file, note, { ...options, update: 1000 });
      }
    }
  },
  "something else in the lock's place": async (api, folder, note) => {
    const lockPath = folder.at('file.lock');
    for (const name of ['file.lock', 'file.lock/inside']) {
      folder.put(name, 'data');
      await cycle(api, folder.file, note);
      age(lockPath, 60_000);
      await cycle(api, folder.file, note);
      fs.rmSync(lockPath, { recursive: true });
    }
    fs.symlinkSync('nowhere', lockPath);
    await cycle(api, folder.file, note);
  },
  'a lock that is removed, or filled, while held': async (api, folder, note) => {
    const lockPath = folder.at('file.lock');
    let release = await api.lock(folder.file);
    fs.rmdirSync(lockPath);
    await note(() => api.check(folder.file));
    await note(release);
    await api.lock(folder.file, { onCompromised() {} });
    fs.rmdirSync(lockPath);
    release = await api.lock(folder.file);
    folder.put('file.lock/inside', '');
    await note(release);
    await note(release);
  },
  'each call failing': async (api, folder, note) => {
    for (const failing of ['realpath', 'mkdir', 'stat', 'utimes', 'rmdir']) {
      const hook = (name) => {
        if (name === failing) throw systemError('EIO', name);
      };
      for (const before of [undefined, 0, 60_000]) {
        for (const given of unguardedAndGuarded(hook)) {
          if (before !== undefined) leaveLock(folder, before);
          await note(() => api.check(folder.file, { fs: given }));
          await note(async () => (await api.lock(folder.file, { fs: given }))());
          // The original tidies up after it has reported the failure.
          const tidies = (failing === 'stat' && before === undefined) || (failing === 'utimes' && before !== 0);
          if (tidies) await until(() => folder.names().length === 1);
          await note(() => folder.names());
          fs.rmSync(folder.at('file.lock'), { recursive: true, force: true });
        }
      }
    }
  },
  'a lock that goes between two calls': async (api, folder, note) => {
    for (const moment of ['stat', 'rmdir']) {
      leaveLock(folder, 60_000);
      let count = 0;
      const given = hooked((name, path) => name === moment && count++ === 0 && fs.rmdirSync(path));
      await note(async () => (await api.lock(folder.file, { fs: given }))());
    }
  },
};

for (const [name, scenario] of Object.entries(SCENARIOS)) {
  for (const twin of ['async', 'sync']) test(`${name}, ${twin}`, (folder) => same(folder, scenario, twin));
}

test('it has the same exports', async (folder) => {
  await same(folder, (api, _, note) => note(() => [Object.keys(api), api === api.lock]), 'async');
});

test('the sync functions refuse retries', async (folder) => {
  const scenario = async (api, { file }, note) => {
    for (const retries of [0, 1, { retries: 0 }, { retries: 1 }, {}, null]) {
      await note(async () => (await api.lock(file, { retries }))());
      await note(() => api.check(file, { retries }));
      await note(() => api.unlock(file, { retries }));
    }
  };
  assert.match(JSON.stringify(await same(folder, scenario, 'sync')), 'ESYNC');
});

test('retries wait as long, and end with the same error', async (folder) => {
  // The clock is simulated, in a child, so that the waits can be compared exactly.
  const program = `
    let now = Date.now();
    let waits;
    globalThis.Date = class extends Date {
      static now = () => now;
      constructor(time = now) { super(time); }
    };
    Math.random = () => 0.25;
    globalThis.setTimeout = (next, ms) => { waits.push(ms); now += ms; return setImmediate(next); };
    for (const retries of [
      2,
      {},
      { retries: 3, minTimeout: 50, factor: 3, maxTimeout: 200 },
      { retries: 3, minTimeout: 200, factor: 0.5 },
      { retries: 2, minTimeout: 100, randomize: true },
      { retries: 2, minTimeout: 5, forever: true },
      { retries: 0, forever: true },
      { retries: 9, minTimeout: 50, maxRetryTime: 400 },
      { retries: undefined },
      [30, 100, 20],
    ]) {
      waits = [];
      const messages = [...'ABBACCDDDEFG'];
      const result = await new Promise((resolve) => {
        const mkdir = (_, done) => (messages.length > 0 ? done(new Error(messages.shift())) : resolve('goes on'));
        lockfile.lock('file', { retries, fs: { ...fs, mkdir }, guard: false }).catch(({ message }) => resolve(message));
      });
      say([waits, result]);
    }`;
  const scenario = (_, own, note, { imports }) => note(async () => (await start(own, imports + program).ended).stdout);
  const [output] = await same(folder, scenario, 'async');
  assert.match(output, /^\[\[1000,2000\],"B"\]\n.*goes on.*\[\[30,100,20\],"A"\]\n$/s);
});

test('with retries, it gets the lock when the holder lets go', async (folder) => {
  const scenario = async ({ lock }, { file }, note) => {
    let count = 0;
    const add = async () => {
      const release = await lock(file, { retries: { retries: 1000, minTimeout: 1, maxTimeout: 10 } });
      const before = count;
      await sleep(2);
      count = before + 1;
      await release();
    };
    await Promise.all(Array.from({ length: 10 }, add));
    await note(() => count);
  };
  assert.equal(await same(folder, scenario, 'async'), ['10']);
});

test('a loop of tries does not starve a holder in the same process', async (folder) => {
  const scenario = async ({ lock }, { file }, note) => {
    const first = await lock(file);
    sleep(20).then(() => first());
    let release;
    while (!release) release = await lock(file).catch(() => {});
    await note(release);
  };
  await same(folder, scenario, 'async');
});

test('a lock is renewed, and its loss is reported in the same way', async (folder) => {
  const fail = (failing, code) => (state) => Object.assign(state, { failing, code });
  const losses = {
    removed: (_, lockPath) => fs.rmdirSync(lockPath),
    touched: (_, lockPath) => age(lockPath, 60_000),
    'stat fails': fail('stat', 'EIO'),
    'utimes fails': fail('utimes', 'EIO'),
    'utimes finds nothing': fail('utimes', 'ENOENT'),
  };
  const scenario = (lose, variant) => async (api, own, note) => {
    const state = { times: 0 };
    const lockPath = own.at('file.lock');
    // The loss comes just before the first look that follows a whole renewal.
    const given = unguardedAndGuarded((name) => {
      if (name === 'utimes' && ++state.times === 2) setTimeout(() => (state.due = true), 500);
      if (name === 'stat' && state.due && !state.lost) state.lost = lose(state, lockPath) ?? true;
      if (name === state.failing) throw systemError(state.code, name);
    })[variant];
    const lost = gate();
    const release = await api.lock(own.file, { stale: 2000, fs: given, onCompromised: lost.open });
    await note(async () => Promise.reject(await lost.opened));
    await note(release);
  };
  const runs = Object.entries(losses).flatMap(([name, lose]) =>
    ['async', 'sync'].flatMap((twin) => [0, 1].map((variant) => same(folder, scenario(lose, variant), twin, name))),
  );
  for (const [error, second] of await Promise.all(runs))
    assert.equal([error.code, second.code], ['ECOMPROMISED', 'ERELEASED']);
});

test('one failed renewal, or a file system that keeps whole seconds, loses no lock', async (folder) => {
  const scenario = async ({ lock }, own, note) => {
    let count = 0;
    const renewed = gate();
    const whole = (time) => Math.floor(time / 1000);
    const utimes = (path, _, time, done) => {
      if (++count === 3) return done(systemError('EIO', 'utimes'));
      fs.utimesSync(path, whole(time), whole(time));
      done();
      if (count === 4) renewed.open();
    };
    const release = await lock(own.file, { update: 1000, stale: 60_000, fs: { ...fs, utimes } });
    await renewed.opened;
    await note(release);
  };
  assert.equal(await same(folder, scenario, 'async'), ['undefined']);
});

const ENDINGS = {
  'the end of the program': ['', 0],
  'process.exit': ['process.exit(3);', 3],
  'an uncaught error': ['throw new Error();', 1],
  'the default onCompromised': ["fs.rmdirSync('file.lock'); process.on('unhandledRejection', () => {}); stay();", 1],
  SIGINT: ["stay(); process.kill(process.pid, 'SIGINT');", 'SIGINT'],
  SIGTERM: ["stay(); process.kill(process.pid, 'SIGTERM');", 'SIGTERM'],
  SIGHUP: ["stay(); process.kill(process.pid, 'SIGHUP');", 'SIGHUP'],
  'a signal that the program handles': [
    `stay(); process.on('SIGTERM', () => setImmediate(() => process.exit(fs.existsSync('file.lock') ? 4 : 5)));
    process.kill(process.pid, 'SIGTERM');`,
    4,
  ],
  'an exit listener that counts on the lock': [
    "process.on('exit', () => { process.exitCode = fs.existsSync('file.lock') ? 4 : 5; });",
    4,
  ],
  'an exit listener that exits': ["process.on('exit', () => process.exit(4));", 4],
  'an exit listener that unlocks': ["process.on('exit', () => lockfile.unlockSync('file')); process.exit(4);", 4],
};

for (const [name, [rest, expected]] of Object.entries(ENDINGS)) {
  test(`no lock is left after ${name}`, async (folder) => {
    const scenario = (guard) => async (_, own, note, side) => {
      const { status, signal } = await (await holding(own, side, { update: 1000, guard }, rest)).ended;
      await note(() => [status ?? signal, own.names()]);
    };
    for (const notes of await Promise.all([true, false].map((guard) => same(folder, scenario(guard), 'async'))))
      assert.equal(notes, [`${expected},file`]);
  });
}

test('lib/lockfile.js takes callbacks, and lists the locks by real path', (folder) =>
  same(folder, async (api, own, note, side) => {
    const { lock, unlock, check, getLocks } = createRequire(side.find('proper-lockfile'))('./lib/lockfile.js');
    const told = (start) => new Promise((resolve) => start((...values) => resolve(values)));
    const shown = async (start) => (await told(start)).map((value) => value?.code ?? typeof value).join();
    const locks = getLocks();
    const listed = () =>
      Object.entries(locks)
        .filter(([file]) => file.startsWith(own.root))
        .map(([file, { lockfilePath, mtime, options }]) => [file, lockfilePath, mtime instanceof Date, options.stale]);
    fs.symlinkSync('file', own.at('link'));

    const [, release] = await told((done) => lock(own.at('link'), { stale: 5000 }, done));
    await note(listed);
    await note(() => told((done) => check(own.file, {}, done)));
    await note(() => shown((done) => lock(own.file, {}, done)));
    await note(() => shown(release));
    await note(() => shown(release));
    await note(listed);

    await api.lock(own.file);
    await note(listed);
    await note(() => shown((done) => unlock(own.file, undefined, done)));
    await note(() => shown((done) => unlock(own.file, undefined, done)));
    await note(() => shown((done) => check(own.at('missing'), {}, done)));
  }));

tests.run();
