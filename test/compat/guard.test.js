// What the guard adds to proper-lockfile's protocol, and that old and new processes can run together.

import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { cleanup } from 'wasi-lockfile';
import { findTool } from '../../scripts/tools.js';
import { Child, CONTAINER, evaluate, shell, source, start } from '../support/children.js';
import { assert, fails, suite, until } from '../support/harness.js';
import { release as released } from '../support/release.js';
import { commandFor } from '../support/runtime.js';
import { failing, intercepting, trace } from '../support/syscalls.js';
import { age, holding, onBoth, ours, real, side } from './sides.js';

const tests = suite("the guard of proper-lockfile's replacement", 'time');
const test = tests.needs('linux');
const PLACES = { 'the default path': {}, 'an exact lockfilePath': { lockfilePath: 'exact' } };
/** No lock gets so old in a test unless it is made to. */
const PATIENT = { stale: 600_000 };

function optionsIn(folder, { lockfilePath }) {
  folder.put('file', '0');
  return { ...PATIENT, lockfilePath: lockfilePath && folder.at(lockfilePath) };
}

function reset(folder) {
  folder.empty();
  folder.put('file', '0');
}

async function isRefused({ lockfile }, file, options = PATIENT) {
  assert.is(await lockfile.check(file, options), true);
  await fails('ELOCKED', lockfile.lock(file, options));
  await fails('ELOCKED', () => lockfile.lockSync(file, options));
}

async function killedHolder(folder, side = ours, options = {}) {
  folder.put('file', '0');
  await (await holding(folder, side, options)).kill();
}

/** Locks and releases in a process that is killed before its `nth` file call. False if it made fewer. */
async function killedAt(folder, nth) {
  const program = `${ours.imports}
    import { intercept } from '${new URL('../support/syscalls.js', import.meta.url)}';
    lockfile.lockSync('warm', { realpath: false })();
    let count = 0;
    intercept((_name, _args, proceed) => (++count === ${nth} ? process.kill(process.pid, 'SIGKILL') : proceed()));
    await (await lockfile.lock('file', { stale: 600_000 }))();`;
  const { status, signal, stderr } = await start(folder, program).ended;
  assert.ok(status === 0 || signal === 'SIGKILL', stderr);
  return signal !== null;
}

for (const [place, given] of Object.entries(PLACES)) {
  for (const [first, second] of [
    [real, ours],
    [ours, real],
    [ours, ours],
  ]) {
    test(`${first.name} excludes ${second.name} until it lets go, with ${place}`, async (folder) => {
      const options = optionsIn(folder, given);
      const child = await holding(folder, first, given);
      assert.ok(fs.statSync(options.lockfilePath ?? folder.at('file.lock')).isDirectory());
      await isRefused(second, folder.file, options);
      await child.tell().ended;
      second.lockfile.lockSync(folder.file, options)();
      folder.holds({ file: '0' });
    });
  }

  test(`a mixed fleet loses no update, with ${place}`, async (folder) => {
    const options = { ...optionsIn(folder, given), retries: { forever: true, minTimeout: 1, maxTimeout: 4 } };
    const adder = ({ imports }) => `${imports} say('ready'); await told();
      for (let i = 0; i < 100; i++) {
        const release = await lockfile.lock('file', ${JSON.stringify(options)});
        await fs.promises.writeFile('file', String(Number(await fs.promises.readFile('file', 'utf8')) + 1));
        await release();
      }`;
    const children = await Promise.all(
      [real, ours, real, ours].map((side) => start(folder, adder(side)).says('ready')),
    );
    for (const { status, stderr } of await Promise.all(children.map((child) => child.tell().ended)))
      assert.is(status, 0, stderr);
    folder.holds({ file: '400' });
  });

  test(`a killed holder is recovered at once, where the original waits, with ${place}`, async (folder) => {
    const options = optionsIn(folder, given);
    await killedHolder(folder, ours, given);
    await isRefused(real, folder.file, options);
    assert.is(await ours.lockfile.check(folder.file, options), false);
    await (await ours.lockfile.lock(folder.file, options))();
    folder.holds({ file: '0' });
  });
}

test("each takes over from the other's killed holder when its lock is stale, and not before", async (folder) => {
  for (const [dead, heir] of [
    [ours, real],
    [real, ours],
  ]) {
    await killedHolder(folder, dead);
    await isRefused(heir, folder.file);
    age(folder.at('file.lock'), 700_000);
    heir.lockfile.lockSync(folder.file, PATIENT)();
  }
  folder.holds({ file: '0' });
});

test('wherever a holder is killed, the next has the lock at once', async (folder) => {
  reset(folder);
  let nth = 0;
  while (await killedAt(folder, ++nth)) {
    ours.lockfile.lockSync(folder.file, PATIENT)();
    assert.not(fs.existsSync(folder.at('file.lock')));
  }
  assert.ok(nth > 10);
});

test('wherever a rescuer is killed, the next has the lock at once', async (folder) => {
  let nth = 1;
  for (let killed = true; killed; nth += 3) {
    reset(folder);
    await killedHolder(folder);
    killed = await killedAt(folder, nth);
    ours.lockfile.lockSync(folder.file, PATIENT)();
  }
  assert.ok(nth > 20);
});

test("wherever a holder is killed, its guard never removes the original's later directory", async (folder) => {
  for (let nth = 1, killed = true; killed; nth++) {
    reset(folder);
    killed = await killedAt(folder, nth);
    if (fs.existsSync(folder.at('file.lock'))) age(folder.at('file.lock'), 700_000);
    const release = real.lockfile.lockSync(folder.file, PATIENT);
    await isRefused(ours, folder.file);
    assert.ok(fs.existsSync(folder.at('file.lock')));
    release();
    ours.lockfile.lockSync(folder.file, PATIENT)();
  }
});

test('a holder that comes and dies between any two calls of a waiter is recovered at once', async (folder) => {
  const victim = source(`${ours.imports} await lockfile.lock('file'); process.kill(process.pid, 'SIGKILL');`);
  for (let nth = 1, reached = true; reached; nth++) {
    reset(folder);
    let count = 0;
    const hook = (_name, _args, proceed) => {
      if (++count === nth) spawnSync(process.execPath, [victim], { cwd: folder.root });
      return proceed();
    };
    await intercepting(hook, () => ours.lockfile.lockSync(folder.file, PATIENT)());
    reached = count >= nth;
    ours.lockfile.lockSync(folder.file, PATIENT)();
  }
});

test('a dead guard leaves even a directory with the same inode number and birth time', async (folder) => {
  await killedHolder(folder);
  // Without its mark, the dead holder's directory is such a twin.
  fs.chmodSync(folder.at('file.lock'), 0o755);
  await isRefused(ours, folder.file);
});

test('of many heirs to a killed holder, exactly one gets the lock', async (folder) => {
  await killedHolder(folder);
  const heir = `${ours.imports} say('ready'); block();
    say(await lockfile.lock('file', { stale: 600_000 }).then(() => 'won', (error) => error.code)); say('done'); block();`;
  const heirs = await Promise.all([0, 1, 2, 3].map(() => start(folder, heir).says('ready')));
  await Promise.all(heirs.map((child) => child.tell().says('done')));
  assert.equal(heirs.map(({ stdout }) => stdout.split('\n')[1]).sort(), ['ELOCKED', 'ELOCKED', 'ELOCKED', 'won']);
});

test('a blocked holder is neither robbed nor compromised, where the original is both', async (folder) => {
  const rest = `process.on('uncaughtException', (error) => { say(error.code); process.exit(); });
    block();
    const { mtimeMs } = fs.statSync('file.lock');
    while (fs.statSync('file.lock').mtimeMs === mtimeMs) await new Promise((resolve) => setTimeout(resolve, 5));
    await release(); say('released');`;
  const results = await onBoth(folder, async (side, own) => {
    reset(own);
    const child = await holding(own, side, { stale: 2000 }, rest);
    await until(() => !real.lockfile.checkSync(own.file, { stale: 2000 }));
    const thief = await side.lockfile.lock(own.file, { stale: 2000 }).catch((error) => error);
    const { stdout } = await child.tell().ended;
    return [thief.code ?? (await thief().then(() => 'robbed')), stdout];
  });
  assert.equal(
    results.map(({ result }) => result),
    [
      ['robbed', 'held\nECOMPROMISED\n'],
      ['ELOCKED', 'held\nreleased\n'],
    ],
  );
});

tests.needs('namespaces')('a holder in a container is not robbed, and is recovered once it is dead', async (folder) => {
  reset(folder);
  const program = `${ours.imports} lockfile.lockSync('file'); say('held'); block();`;
  const child = await start(folder, program, CONTAINER).says('held');
  age(folder.at('file.lock'), 700_000);
  await isRefused(ours, folder.file);
  age(folder.at('file.lock'), 0);
  await child.kill();
  await until(() => !ours.lockfile.checkSync(folder.file, PATIENT));
  ours.lockfile.lockSync(folder.file, PATIENT)();
  folder.holds({ file: '0' });
});

test('a renewal that fails just after a sleep is tried again, where the original gives up', async (folder) => {
  const results = await onBoth(folder, async ({ imports }, own) => {
    reset(own);
    const program = `${imports} stay();
      let count = 0;
      const utimes = (...values) => {
        if (++count === 2) return values.at(-1)(new Error('The network is not up yet.'));
        fs.utimes(...values);
        if (count === 3) process.exit(0);
      };
      await lockfile.lock('file', { stale: 2000, fs: { ...fs, utimes }, onCompromised: () => process.exit(1) });
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2100);`;
    return (await start(own, program).ended).status;
  });
  assert.equal(
    results.map(({ result }) => result),
    [1, 0],
  );
});

test('a stopped holder blocks until it dies, unless `guard` is false on either side', async (folder) => {
  for (const [holder, waiter] of [
    [{}, {}],
    [{ guard: false }, {}],
    [{}, { guard: false }],
  ]) {
    reset(folder);
    const child = await holding(folder, ours, holder);
    if (holder.guard === false) assert.equal(folder.names(), ['file', 'file.lock']);
    child.kill('SIGSTOP');
    age(folder.at('file.lock'), 86_400_000);
    if ((holder.guard ?? waiter.guard) === undefined) {
      await isRefused(ours, folder.file);
      await child.kill();
    }
    ours.lockfile.lockSync(folder.file, waiter)();
  }
});

test("removing a hung holder's directory by hand frees the lock", async (folder) => {
  reset(folder);
  await holding(folder, ours, PATIENT, 'block();');
  fs.rmdirSync(folder.at('file.lock'));
  ours.lockfile.lockSync(folder.file)();
  folder.holds({ file: '0' });
});

test("a holder that has been robbed leaves the robber's lock, where the original removes it", async (folder) => {
  const results = await onBoth(folder, async (side, own) => {
    reset(own);
    const child = await holding(
      own,
      side,
      { stale: 2000 },
      "block(); lockfile.unlockSync('file', { realpath: false });",
    );
    await until(() => !real.lockfile.checkSync(own.file, { stale: 2000 }));
    const release = real.lockfile.lockSync(own.file, { stale: 2000, onCompromised() {} });
    assert.is((await child.tell().ended).status, 0);
    const names = own.names();
    release();
    return names;
  });
  assert.equal(
    results.map(({ result }) => result),
    [['file'], ['file', 'file.lock']],
  );
});

test('a holder whose guard is gone keeps its lock under the old rule', async (folder) => {
  reset(folder);
  const release = await ours.lockfile.lock(folder.file);
  cleanup();
  assert.equal(folder.names(), ['file', 'file.lock']);
  await isRefused(ours, folder.file);
  await release();
  folder.holds({ file: '0' });
});

test('a guard that cannot be judged leaves the old rule', async (folder) => {
  reset(folder);
  // Its holder may be about to make the directory, but not for long.
  age(folder.put('file.lock.guard.lock', ''), -60_000);
  await fails('ELOCKED', ours.lockfile.lock(folder.file));
  age(folder.at('file.lock.guard.lock'), 60_000);
  ours.lockfile.lockSync(folder.file)();

  folder.put('file.lock.guard.lock', '');
  fs.mkdirSync(folder.at('file.lock'));
  await isRefused(ours, folder.file);
  age(folder.at('file.lock'), 700_000);
  ours.lockfile.lockSync(folder.file, PATIENT)();
  folder.holds({ file: '0' });
});

test("when one of the guard's calls fails, the lock still works", async (folder) => {
  reset(folder);
  const cycle = async () => {
    const release = await ours.lockfile.lock(folder.file);
    await isRefused(real, folder.file);
    await release();
  };
  for (const syscall of ['open', 'fstat', 'link', 'write']) {
    assert.ok((await trace(cycle)).includes(syscall));
    await failing(syscall, 'EIO', cycle);
    folder.holds({ file: '0' }, syscall);
  }
});

test("a directory's lock is guarded too, and so is one through a program's own mkdir", async (folder) => {
  fs.mkdirSync(folder.file);
  const program = `${ours.imports}
    await lockfile.lock('file', { lockfilePath: 'file/inside' });
    await lockfile.lock('file', { fs: { ...fs, mkdir: (path, done) => fs.mkdir(path, done) } });
    process.kill(process.pid, 'SIGKILL');`;
  await start(folder, program).ended;
  assert.ok(folder.names().includes('file.lock') && folder.names('file').includes('inside'));
  for (const lockfilePath of [folder.at('file/inside'), undefined])
    ours.lockfile.lockSync(folder.file, { ...PATIENT, lockfilePath })();
  assert.equal([folder.names(), folder.names('file')], [['file'], []]);
});

test('an `fs` that is not the disk leaves the disk alone', async (folder) => {
  const times = new Map();
  const memory = {
    realpathSync: (path) => path,
    mkdirSync: (path) => void times.set(path, new Date()),
    statSync: (path) => ({ mtime: times.get(path) }),
    utimesSync: (path, _, time) => void times.set(path, time),
    rmdirSync: (path) => void times.delete(path),
  };
  const release = ours.lockfile.lockSync(folder.file, { fs: memory });
  assert.equal([[...times.keys()], folder.names()], [[folder.at('file.lock')], []]);
  release();
  assert.is(times.size, 0);
});

test('hundreds of locks cost few descriptors, and survive a change of directory', async (folder) => {
  const program = `${ours.imports}
    const open = () => fs.readdirSync('/proc/self/fd').length;
    const before = open();
    const releases = [];
    for (let i = 0; i < 300; i++) releases.push(await lockfile.lock('.', { lockfilePath: 'lock' + i }));
    say([open() - before < 30, fs.readdirSync('.').filter((name) => name.endsWith('.guard.lock')).length]);
    process.chdir('/');
    for (const release of releases.slice(100)) await release();`;
  assert.equal(await evaluate(folder, program), [true, 300]);
  folder.holds({});
});

/** Ways to keep a holder from removing `p/d.lock`, which then lies in `q`. */
const MISHAPS = {
  'a rename above it': "fs.renameSync('p', 'q'); release();",
  'a rename above it, after the record was written': "await null; fs.renameSync('p', 'q'); release();",
  'a rename that the renewal finds': "fs.renameSync('p', 'q'); await compromised;",
};

/** A process that stays alive after the mishap. It has so many other locks. */
function afterMishap(folder, mishap, others = 0) {
  folder.empty();
  folder.put('p/d', '');
  const program = `${ours.imports} stay();
    for (let i = 0; i < ${others}; i++) lockfile.lockSync('other' + i, { realpath: false });
    let release;
    const compromised = new Promise((onCompromised) => (release = lockfile.lockSync('p/d', { update: 1000, onCompromised })));
    ${mishap} say('done');`;
  return start(folder, program).says('done');
}

async function goesStale(folder) {
  await isRefused(ours, folder.at('q/d'));
  age(folder.at('q/d.lock'), 700_000);
  assert.is(ours.lockfile.checkSync(folder.at('q/d'), PATIENT), false);
  ours.lockfile.lockSync(folder.at('q/d'), PATIENT)();
  assert.equal(folder.names('q'), ['d']);
}

for (const [name, mishap] of Object.entries(MISHAPS)) {
  test(`after ${name}, the directory alone stays, and goes stale`, async (folder) => {
    await afterMishap(folder, mishap);
    assert.equal(folder.names('q'), ['d', 'd.lock']);
    await goesStale(folder);
  });

  test(`after ${name}, a guard that had no descriptor does not keep the lock`, async (folder) => {
    await afterMishap(folder, mishap, 20);
    assert.ok(folder.names('q').includes('d.lock.guard.lock'));
    await goesStale(folder);
  });
}

tests.needs('root')('a lock that its holder was not allowed to remove goes stale', async (folder) => {
  const mishap = `for (const name of fs.readdirSync('p')) fs.chownSync('p/' + name, 7, 7);
    process.seteuid(7);
    try { release(); } catch {}
    process.seteuid(0);
    fs.renameSync('p', 'q'); fs.symlinkSync('q', 'p');`;
  fs.chmodSync(folder.root, 0o755);
  for (const others of [0, 20]) {
    await afterMishap(folder, mishap, others);
    assert.ok(folder.names('q').includes('d.lock.guard.lock'));
    await goesStale(folder);
  }
});

tests.needs('namespaces')('a holder that has other mounts, and so another path, is not robbed', async (folder) => {
  folder.put('volume/file', '');
  fs.mkdirSync(folder.at('inside'));
  const program = `${ours.imports} await lockfile.lock('inside/file'); say('held'); block();`;
  await start(folder, program, ['unshare', '--mount', ...shell('mount --bind volume inside')]).says('held');
  age(folder.at('volume/file.lock'), 700_000);
  await isRefused(ours, folder.at('volume/file'));
});

tests.needs('linux', 'registry')(
  'version 0.2.0 and this one heed and recover the guards of each other',
  async (folder) => {
    const old = side('0.2.0', (name) => released(`compat/${name}/index.cjs`, '0.2.0'));
    for (const [first, second, format] of [
      [old, ours, /^\d+ [\d.]+ 512 \d+\.\d+\n$/],
      [ours, old, /^\d+ [\d.]+ 512 \d+\.\d+ 2 \{.*\}\n$/],
    ]) {
      reset(folder);
      const child = await holding(folder, first, PATIENT, 'block();');
      assert.match(folder.read('file.lock.guard.lock'), format);
      age(folder.at('file.lock'), 700_000);
      await isRefused(second, folder.file);
      age(folder.at('file.lock'), 0);
      await child.kill();
      second.lockfile.lockSync(folder.file, PATIENT)();
      folder.holds({ file: '0' });
    }
  },
);

/** The library then finds out about a holder as it must on macOS. */
const withoutProc = { imports: `${ours.imports} Object.defineProperty(process, 'platform', { value: 'darwin' });` };

function tryWithoutProc(folder) {
  const program = `${withoutProc.imports}
    const options = { stale: 2000 };
    say([await lockfile.check('file', options), await lockfile.lock('file', options).then(() => 'won', ({ code }) => code)]);`;
  return evaluate(folder, program);
}

test('without /proc, a dead holder whose pid has gone to another process yields to `stale`', async (folder) => {
  await killedHolder(folder, withoutProc);
  const [link] = folder.ownerLinks();
  const pid = process.pid.toString(16).padStart(8, '0');
  fs.renameSync(folder.at(link), folder.at(link.replace(/(~1h(?:-\w+){3}-)\w+/, `$1${pid}`)));
  age(folder.at('file.lock'), -60_000);
  assert.equal(await tryWithoutProc(folder), [true, 'ELOCKED']);
  age(folder.at('file.lock'), 3000);
  assert.equal(await tryWithoutProc(folder), [false, 'won']);
  folder.holds({ file: '0' });
});

tests.needs('linux', 'time')(
  'without /proc, a living holder renews its lock, and a killed one is recovered at once',
  async (folder) => {
    reset(folder);
    const child = await holding(folder, withoutProc, { stale: 2000 });
    const { mtimeMs } = fs.statSync(folder.at('file.lock'));
    await until(() => fs.statSync(folder.at('file.lock')).mtimeMs > mtimeMs + 2000);
    assert.equal(await tryWithoutProc(folder), [true, 'ELOCKED']);
    await child.kill();
    age(folder.at('file.lock'), -60_000);
    assert.equal(await tryWithoutProc(folder), [false, 'won']);
  },
);

test('the heir to many dead locks in one directory does no more for each than the heir to a few', async (folder) => {
  const callsForEach = async (count) => {
    const program = `${ours.imports}
      for (let i = 0; i < ${count}; i++) await lockfile.lock(String(i), { realpath: false });
      process.kill(process.pid, 'SIGKILL');`;
    await start(folder, program).ended;
    const calls = await trace(() => {
      for (let i = 0; i < count; i++) ours.lockfile.lockSync(folder.at(String(i)), { ...PATIENT, realpath: false })();
    });
    folder.holds({});
    assert.is(calls.filter((name) => /^(open|read)dir$/.test(name)).length, 1);
    return calls.length / count;
  };
  const few = await callsForEach(20);
  assert.ok((await callsForEach(400)) <= few * 1.1);
});

for (const name of ['deno', 'bun', 'node26']) {
  tests.needs('linux', name)(`on ${name}, a killed holder is recovered, and others leave nothing`, async (folder) => {
    const program = (rest) =>
      source(`import { lock } from '${new URL('../../compat/proper-lockfile/index.cjs', import.meta.url)}';
        await lock('.', { lockfilePath: 'file.lock', stale: 600_000 }); say('held'); ${rest}`);
    const launch = (rest) => new Child(commandFor(findTool(name), program(rest)), { cwd: folder.root }).says('held');
    await (await launch('stay();')).kill();
    await (await launch('stay();')).kill('SIGTERM');
    folder.holds({});
    await (await launch('')).ended;
    folder.holds({});
  });
}

tests.run();
