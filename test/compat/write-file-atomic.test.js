// The same calls on write-file-atomic and on its replacement give the same results, errors and files,
// but for the differences at the end.

import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { findTool } from '../../scripts/tools.js';
import { evaluate, start } from '../support/children.js';
import { assert, suite } from '../support/harness.js';
import { listing, onBoth, ours } from './sides.js';
import { AS_NOBODY, injecting, limited, outcome } from './writes.js';

const tests = suite('the replacement for write-file-atomic');
const test = tests.needs('posix');
const TWINS = { async: (write) => write, sync: (write) => write.sync };

/** `scenario` gets the function, a folder with an old `file`, and `note(action)`, which records its outcome. */
function observe(folder, scenario, twin = 'async') {
  return onBoth(folder, async (side, own) => {
    const notes = [];
    own.put('file', 'old', 0o640);
    await scenario(TWINS[twin](side.write), own, async (action) =>
      notes.push(await outcome(action), listing(own.root)),
    );
    return notes;
  });
}

async function same(folder, scenario, twin) {
  const [theirs, replaced] = await observe(folder, scenario, twin);
  assert.ok(theirs.result.length > 0);
  assert.equal(replaced, theirs);
}

const SCENARIOS = {
  'data of every type': async (write, { file }, note) => {
    const bytes = Buffer.from('bytes');
    const values = ['é😀', '', 'x'.repeat(300_000), bytes, new Uint8Array(bytes).subarray(1, 3), null, undefined];
    values.push(new DataView(new Uint8Array(bytes).buffer, 2), 0, false, {}, [1, 2], Symbol('s'), new ArrayBuffer(2));
    for (const data of [...values, Object.create(null)]) await note(() => write(file, data));
  },
  encodings: async (write, { file }, note) => {
    for (const encoding of ['hex', 'base64', 'latin1', 'utf16le', 'UTF-8', '', null]) {
      await note(() => write(file, '6162', { encoding }));
      await note(() => write(file, '6162', encoding ?? undefined));
      await note(() => write(file, Buffer.from('6162'), { encoding }));
    }
  },
  'modes, of an old file and a new one': async (write, folder, note) => {
    for (const mode of [undefined, 0o600, 0o777, 0o444, '755', '0640', 0o100604, 0o4755, null, '9', true]) {
      await note(() => write(folder.file, 'new', { mode }));
      await note(() => write(folder.at(`new-${mode}`), 'new', { mode }));
    }
  },
  'options that it does not know': async (write, { file }, note) => {
    for (const options of [{ flag: 'a' }, { timeout: 'x', mkdir: 1, lock: true }, { fsync: 0 }, { fsync: false }])
      await note(() => write(file, JSON.stringify(options), options));
  },
  symlinks: async (write, folder, note) => {
    const links = { link: 'file', chain: 'link', dangling: 'nothing', lost: 'missing/file', loop: 'loop', here: '.' };
    for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, folder.at(name));
    for (const name of ['link', 'chain', 'dangling', 'lost', 'loop', 'here/file', 'here/new'])
      await note(() => write(folder.at(name), name));
  },
  'paths that cannot be written': async (write, folder, note) => {
    fs.mkdirSync(folder.at('directory'));
    for (const name of ['missing/file', 'directory', 'nul\0']) await note(() => write(folder.at(name), 'new'));
    for (const file of [undefined, 5]) await note(() => write(file, 'new'));
  },
  'a file beside its own .lock': async (write, folder, note) => {
    folder.put('file.lock', 'data');
    await note(() => write(folder.file, 'new'));
    await note(() => write(folder.at('file.lock'), 'new too'));
  },
  tmpfileCreated: async (write, folder, note) => {
    let seen;
    const tmpfileCreated = (name) => {
      const others = folder.names().filter((each) => each !== path.basename(name));
      seen = [path.dirname(name) === folder.root, fs.readFileSync(name, 'utf8'), others, folder.read()];
    };
    await note(() => write(folder.file, 'new', { tmpfileCreated }));
    await note(() => seen);
    await note(() => write(folder.file, 'never', { tmpfileCreated: () => JSON.parse('{') }));
    await note(() => write(folder.file, 'never', { tmpfileCreated: 5 }));
  },
};

async function owners(write, folder, note) {
  const given = [undefined, null, { uid: 7, gid: 8 }, { uid: -1, gid: 9 }, { uid: 7, gid: -1 }, { uid: 7 }];
  for (const [i, chown] of given.entries()) {
    fs.chownSync(folder.file, 5, 6);
    await note(() => write(folder.file, `new ${i}`, { chown }));
    await note(() => write(folder.at(`new-${i}`), 'new', { chown }));
  }
  await note(() => write(folder.file, 'new', { mode: 0 }));
}

for (const twin of Object.keys(TWINS)) {
  for (const [name, scenario] of Object.entries(SCENARIOS))
    test(`${name}, ${twin}`, (folder) => same(folder, scenario, twin));
  tests.needs('root')(`owners, ${twin}`, (folder) => same(folder, owners, twin));
}

test('callbacks', (folder) =>
  same(folder, async (write, own, note) => {
    const callback = (...values) => `${values.length} ${values[0]?.code}`;
    for (const file of [own.file, own.at('missing/file')]) {
      await note(() => write(file, 'first', callback));
      await note(() => write(file, '6162', 'hex', callback));
      await note(() => write(file, 'third', undefined, callback));
    }
  }));

test('an async tmpfileCreated is awaited', (folder) =>
  same(folder, async (write, own, note) => {
    const tmpfileCreated = () => sleep(20).then(() => Promise.reject(new Error(own.read())));
    await note(() => write(own.file, 'never', { tmpfileCreated }));
  }));

test('overlapping writes end in call order, and one failure stops no other', (folder) =>
  same(folder, async (write, own, note) => {
    const options = (i) => (i % 7 === 3 ? { tmpfileCreated: () => Promise.reject(new Error('no')) } : {});
    for (const file of [own.file, own.at('new')]) {
      const writes = Array.from({ length: 20 }, (_, i) => write(file, String(i).repeat(20_000 - i * 999), options(i)));
      await note(async () => (await Promise.allSettled(writes)).map(({ status }) => status));
    }
  }));

/** Writes over an old file with each twin, in a child, and says how each ended and what the file then held. */
function inChild(folder, { under = [], before = '', options = {}, data = "'new'" }) {
  return onBoth(folder, (side, own) => {
    fs.chmodSync(folder.root, 0o755);
    fs.chmodSync(own.root, 0o777);
    for (const name of Object.keys(TWINS)) own.put(name, 'old', 0o644);
    const program = `${side.imports} ${outcome} ${before}
      const options = ${JSON.stringify(options)};
      say([await outcome(() => write('async', ${data}, { ...options })), await outcome(() => write.sync('sync', ${data}, options))]);`;
    return evaluate(own, program, under);
  });
}

const OWNER = { chown: { uid: 7, gid: 8 } };
for (const [call, code, fails, options, before] of [
  ['rename', 'EIO', true],
  ['rename', 'EPERM', true],
  ['fsync', 'EIO', true],
  ['fsync', 'ENOSPC', true],
  ['fsync', 'EIO', false, { fsync: false }],
  ['chown', 'ENOSYS', false, OWNER],
  ['chown', 'EPERM', true, OWNER],
  ['chown', 'EIO', true, OWNER],
  ['chown', 'EINVAL', false, OWNER, AS_NOBODY],
  ['chmod', 'ENOSYS', false, { mode: 0o666 }],
  ['chmod', 'EPERM', true, { mode: 0o666 }],
  ['chmod', 'EPERM', false, { mode: 0o666 }, AS_NOBODY],
]) {
  const name = `${code} from ${call} ${fails ? 'fails the write' : 'is no error'}${before ? ' for a user' : ''}`;
  tests.needs('root', 'strace')(name, async (folder) => {
    const [theirs, replaced] = await inChild(folder, { under: injecting(call, code), options, before });
    assert.equal(replaced, theirs);
    for (const result of theirs.result) assert.match(result, fails ? code : 'undefined');
  });
}

for (const [name, setting, expected] of [
  ["a user who replaces root's file", { before: AS_NOBODY }, 'undefined'],
  ['a user who gives a file away', { before: AS_NOBODY, options: OWNER }, 'undefined'],
  ['a directory that may not be written', { before: `fs.chmodSync('.', 0o755); ${AS_NOBODY}` }, 'EACCES'],
  ['a directory that may not be read', { before: `fs.chmodSync('.', 0o733); ${AS_NOBODY}` }, 'undefined'],
  ['no room for the first byte', limited(0), 'EFBIG'],
]) {
  tests.needs('root')(name, async (folder) => {
    const [theirs, replaced] = await inChild(folder, setting);
    assert.equal(replaced, theirs);
    for (const result of theirs.result) assert.match(result, expected);
  });
}

for (const ending of ['process.exit()', "process.kill(process.pid, 'SIGTERM')"]) {
  test(`${ending} in the middle of a write leaves no temporary file`, async (folder) => {
    const [theirs, replaced] = await onBoth(folder, async ({ imports }, own) => {
      own.put('file', 'old');
      const program = `${imports} stay(); write('file', 'new', { tmpfileCreated: () => new Promise(() => ${ending}) });`;
      return start(own, program).ended;
    });
    assert.equal(replaced, theirs);
    assert.is(replaced.left.length, 1);
  });
}

test('both replacements work together on one file in one process', async (folder) => {
  folder.put('file', '0');
  const add = async (_, i) => {
    const release = await ours.lockfile.lock(folder.file, { retries: { forever: true, minTimeout: 1, maxTimeout: 5 } });
    await (i % 2 ? ours.write : ours.write.sync)(folder.file, Number(folder.read()) + 1, { fsync: false });
    await release();
  };
  await Promise.all(Array.from({ length: 20 }, add));
  folder.holds({ file: '20' });
});

// The differences.

test('a write that is cut short fails, where the original commits a part', async (folder) => {
  const [theirs, replaced] = await inChild(folder, { ...limited(8), data: "'x'.repeat(100_000)" });
  assert.equal(theirs.result, ['undefined', 'undefined']);
  for (const entry of theirs.left) assert.match(entry, /"x{4096,8192}"$/);
  for (const result of replaced.result) assert.match(result, /^EFBIG /);
  assert.match(replaced.left.join(), /^async .*"old",sync .*"old"$/);
});

test('all of a wide typed array is written, where the original cuts it off', async (folder) => {
  const results = await observe(folder, (write, { file }) => write(file, new Uint16Array([0x6161, 0x6262])));
  assert.equal(
    results.map(({ left }) => left[0].split(' ').at(-1)),
    ['"aa"', '"aabb"'],
  );
});

tests.needs('linux', 'strace')(
  'the directory is flushed too, where the original flushes only the file',
  async (folder) => {
    const results = await onBoth(folder, async ({ imports }, own) => {
      const under = [findTool('strace'), '-f', '-qq', '-y', '-e', 'trace=fsync'];
      const { stderr } = await start(own, `${imports} await write('file', ''); write.sync('file', '');`, under).ended;
      return stderr.match(/fsync\(\d+<[^>]*/g).map((call) => (call.endsWith(own.root) ? 'directory' : 'file'));
    });
    assert.equal(
      results.map(({ result }) => result.join()),
      ['file,file', 'file,directory,file,directory'],
    );
  },
);

test('a signal during a sync write ends the process, where the original swallows it', async (folder) => {
  const results = await onBoth(folder, async ({ imports }, own) => {
    const program = `${imports} write.sync('file', 'new', { tmpfileCreated: () => process.kill(process.pid, 'SIGTERM') });`;
    const { status, signal } = await start(own, program).ended;
    return [status ?? signal, own.names()];
  });
  assert.equal(
    results.map(({ result }) => result.join()),
    ['0,file', 'SIGTERM,file'],
  );
});

test('a FIFO is refused, where the original puts a file in its place', async (folder) => {
  const [theirs, replaced] = await observe(folder, async (write, own, note) => {
    execFileSync('mkfifo', [own.at('pipe')]);
    await note(() => write(own.at('pipe'), 'new'));
  });
  assert.match(theirs.left[1], /"new"$/);
  assert.match(`${replaced.result[0]} ${replaced.left[1]}`, /^EFTYPE.*special$/);
});

tests.needs('root')('`false` for mode and chown does what the README of the original says', async (folder) => {
  const scenario = async (write, { file }, note) => {
    fs.chownSync(file, 5, 6);
    await note(() => write(file, 'new', { mode: false, chown: false }));
  };
  const fresh = listing(path.dirname(folder.put('fresh/file', 'new')));
  for (const twin of Object.keys(TWINS)) {
    const [theirs, replaced] = await observe(folder, scenario, twin);
    assert.match(theirs.left[0], 'file 640 5:6');
    assert.equal(replaced.left, fresh);
  }
});

test("reused options give no file another's mode, where the original keeps the first in them", async (folder) => {
  const results = await observe(folder, async (write, own) => {
    const options = {};
    await write(own.file, 'new', options);
    await write(own.put('secret', 'old', 0o600), 'new', options);
  });
  assert.equal(
    results.map(({ left }) => left[1].split(' ')[1]),
    ['640', '600'],
  );
});

test("the next process's write removes a killed writer's file, through either replacement", async (folder) => {
  for (const name of ['write-file-atomic', 'atomically']) {
    const write = `(await import('${import.meta.resolve(`wasi-lockfile/compat/${name}`)}'))`;
    const call = name === 'atomically' ? `${write}.writeFileSync` : `${write}.default.sync`;
    await start(folder, `fs.renameSync = () => process.kill(process.pid, 'SIGKILL'); ${call}('lost', 'x');`).ended;
    assert.is(folder.names().filter((entry) => entry.endsWith('.tmp')).length, 1);
    await evaluate(folder, `${call}('file', 'new');`);
    folder.holds({ file: 'new' });
  }
});

tests.run();
