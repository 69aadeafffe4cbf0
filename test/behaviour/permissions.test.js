// Modes and owners.

import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { evaluate, run, shell, source, start } from '../support/children.js';
import { assert, suite } from '../support/harness.js';
import { runtime } from '../support/runtime.js';

const test = suite('permissions');
const NONE = null;

/** Old mode and options, then the result under the umasks 022, 077 and 002. */
const TABLE = [
  [NONE, {}, 0o644, 0o600, 0o664],
  [0o600, {}, 0o600, 0o600, 0o600],
  [0o664, {}, 0o664, 0o664, 0o664],
  [0o444, {}, 0o444, 0o444, 0o444],
  [0o4755, {}, 0o4755, 0o4755, 0o4755],
  [NONE, { mode: 0o666 }, 0o666, 0o666, 0o666],
  [0o644, { mode: 0o100600 }, 0o600, 0o600, 0o600],
  [0o644, { mode: 0 }, 0, 0, 0],
  [NONE, { mode: 0o600, shared: 'all' }, 0o600, 0o600, 0o600],
  [NONE, { shared: 'umask' }, 0o644, 0o600, 0o664],
  [NONE, { shared: 'group' }, 0o664, 0o660, 0o664],
  [NONE, { shared: 'all' }, 0o664, 0o664, 0o664],
  [NONE, { shared: 0o640 }, 0o640, 0o640, 0o640],
  [0o600, { shared: 'group' }, 0o660, 0o660, 0o660],
  [0o666, { shared: 0o640 }, 0o640, 0o640, 0o640],
  [0o755, { shared: 0o660 }, 0o770, 0o770, 0o770],
  [0o644, { shared: 0o770 }, 0o660, 0o660, 0o660],
  [0o444, { shared: 0o660 }, 0o440, 0o440, 0o440],
  [0o444, { shared: 'group' }, 0o444, 0o444, 0o444],
  [0o700, { shared: 'group' }, 0o770, 0o770, 0o770],
  [0o500, { shared: 'all' }, 0o555, 0o555, 0o555],
];

for (const [column, umask] of ['022', '077', '002'].entries()) {
  test.needs('posix')(
    `under umask ${umask}, a lock has its final mode from the start, as has a temporary file by path`,
    async (folder) => {
      for (const [i, [old]] of TABLE.entries()) if (old !== NONE) folder.put(`f${i}`, 'old', old);
      const body = `const mode = (path) => fs.statSync(path).mode & 0o7777;
      say(${JSON.stringify(TABLE)}.map(([old, options], i) => {
        const lock = lib.lockSync('f' + i, options);
        const first = mode(lock.lockPath);
        lock.writeSync('new');
        lock.commitSync();
        return [first, mode('f' + i), old === null ? mode(lib.tempFileSync({ path: 't' + i, ...options }).path) : first];
      }));`;
      const expected = TABLE.map((row) => Array(3).fill(row[2 + column]));
      assert.equal(await evaluate(folder, body, shell(`umask ${umask}`)), expected);
    },
  );
}

/** `shared`, then a new file's mode under the umasks 0277, 0227, 0077 and 0000. */
const NEW_AND_SHARED = [
  [0o660, 0o440, 0o440, 0o660, 0o660],
  [0o640, 0o440, 0o440, 0o640, 0o640],
  [0o600, 0o400, 0o400, 0o600, 0o600],
  [0o666, 0o444, 0o444, 0o666, 0o666],
  ['group', 0o440, 0o440, 0o660, 0o666],
  ['all', 0o444, 0o444, 0o664, 0o666],
];

test.needs('posix')(
  'shared lets nobody write a new file that the umask keeps its owner from writing',
  async (folder) => {
    const body = `const chown = { uid: process.getuid(), gid: process.getgid() };
    say(${JSON.stringify(NEW_AND_SHARED)}.map(([shared]) => [0o277, 0o227, 0o077, 0].map((umask) => {
      process.umask(umask);
      return [{}, { lock: false }, { chown }].map((options, i) => {
        const name = [shared, umask, i].join();
        lib.writeFileSync(name, '', { shared, fsync: false, ...options });
        return fs.statSync(name).mode & 0o7777;
      });
    })));`;
    const expected = NEW_AND_SHARED.map(([, ...modes]) => modes.map((mode) => [mode, mode, mode]));
    assert.equal(await evaluate(folder, body), expected);
  },
);

test.needs('linux')('directories made by mkdir follow shared, with search bits', async (folder) => {
  const body = `for (const shared of ['umask', 'group', 'all', 0o640]) await lib.writeFile(shared + '/sub/file', '', { mkdir: true, shared });`;
  await evaluate(folder, body, shell('umask 077'));
  const modes = ['umask', 'group', 'all', String(0o640)].map((name) => [folder.mode(name), folder.mode(`${name}/sub`)]);
  assert.equal(
    modes,
    [0o700, 0o2770, 0o2775, 0o2750].map((mode) => [mode, mode]),
  );
});

test.needs('root')('root keeps the old owner, unless told otherwise', async (folder) => {
  const cases = [
    [undefined, [1234, 5678, 0o4750]],
    [{ uid: 42, gid: 43 }, [42, 43, 0o750]],
    [false, [0, 0, 0o750]],
  ];
  for (const [chown, expected] of cases) {
    fs.chownSync(folder.put('file', 'old'), 1234, 5678);
    fs.chmodSync(folder.file, 0o4750);
    await lib.writeFile(folder.file, 'new', { chown });
    const { uid, gid } = fs.statSync(folder.file);
    assert.equal([uid, gid, folder.mode()], expected);
  }
});

test.needs('posix', 'git')('shared gives the modes that Git gives', async (folder) => {
  // Git copies a template's execute bit, makes its objects read-only, and applies its rule to both.
  folder.put('template/program', '', 0o700);
  folder.put('template/text', '', 0o600);
  for (const shared of ['group', 'all', 0o660, 0o640, 0o600, 0o775]) {
    const setting = typeof shared === 'number' ? `0${shared.toString(8)}` : shared;
    const script = `umask 077; git init -q --bare --template=template --shared=$0 $0 && git -C $0 hash-object -w --stdin`;
    const { stdout } = await run(['sh', '-c', script, setting], { cwd: folder.root });
    const theirs = { program: 0o700, text: 0o600, [`objects/${stdout.slice(0, 2)}/${stdout.slice(2).trim()}`]: 0o400 };
    for (const [name, before] of Object.entries(theirs)) {
      await lib.writeFile(folder.put('file', 'old', before), 'new', { shared, fsync: false });
      assert.is(folder.mode().toString(8), folder.mode(`${setting}/${name}`).toString(8), `${name}, ${setting}`);
      fs.rmSync(folder.file);
    }
  }
});

/** Each writes 'new' to the file, and runs `meanwhile` as the program's own code. */
const SLOW_WRITERS = {
  update: (file, meanwhile, options) => lib.update(file, async () => meanwhile() ?? 'new', options),
  updateSync: (file, meanwhile, options) => lib.updateSync(file, () => meanwhile() ?? 'new', options),
  updateAll: (file, meanwhile, options) => lib.updateAll([`${file}2`, file], () => meanwhile() ?? ['', 'new'], options),
  stream: (file, meanwhile, options) => lib.writeFile(file, streamAround(meanwhile), options),
  'stream without a lock': (file, meanwhile, options) =>
    lib.writeFile(file, streamAround(meanwhile), { ...options, lock: false }),
  'open lock': (file, meanwhile, options) => commitAfter(lib.lockSync(file, options), meanwhile),
  'closed lock': (file, meanwhile, options) => {
    const lock = lib.lockSync(file, options);
    return commitAfter(lock, () => lock.closeSync() ?? meanwhile());
  },
};

function* streamAround(meanwhile) {
  yield 'n';
  meanwhile();
  yield 'ew';
}

function commitAfter(lock, meanwhile) {
  lock.writeSync('new');
  meanwhile();
  return lock.commit();
}

/** The mode before, the options, the mode that somebody sets meanwhile, and the result. */
const CHANGED_MEANWHILE = [
  [0o644, {}, 0o600, 0o600],
  [0o444, {}, 0o664, 0o664],
  [0o755, {}, 0o4755, 0o4755],
  [NONE, {}, 0o640, 0o640],
  [0o640, {}, NONE, 0o640],
  [0o644, { mode: 0o666 }, 0o600, 0o666],
  [0o644, { shared: 'group' }, 0o600, 0o660],
];

for (const [name, write] of Object.entries(SLOW_WRITERS)) {
  test.needs('posix')(`${name}: the commit keeps the mode that the file has by then`, async (folder) => {
    for (const [before, options, meanwhile, after] of CHANGED_MEANWHILE) {
      folder.empty();
      if (before !== NONE) folder.put('file', 'old', before);
      const change = () => {
        if (meanwhile === NONE) return fs.rmSync(folder.file);
        if (before === NONE) folder.put('file', 'theirs');
        fs.chmodSync(folder.file, meanwhile);
      };
      await write(folder.file, change, { ...options, fsync: false });
      assert.equal([folder.read(), folder.mode().toString(8)], ['new', after.toString(8)]);
    }
  });

  test.needs('root')(
    `${name}: the commit keeps the owner that the file has by then, unless it names one`,
    async (folder) => {
      for (const [chown, after] of [
        [undefined, [12, 78]],
        [false, [0, 0]],
        [{ uid: 13, gid: 79 }, [13, 79]],
      ]) {
        fs.chownSync(folder.put('file', 'old', 0o640), 11, 77);
        await write(folder.file, () => fs.chownSync(folder.file, 12, 78), { chown, fsync: false });
        const { uid, gid } = fs.statSync(folder.file);
        assert.equal([uid, gid, folder.mode()], [...after, 0o640]);
      }
    },
  );
}

/** `updateAll` closes each lock and opens it again, after the file has been given away. */
const SAVE_ALL = `const names = fs.readdirSync('.').filter((name) => name.includes(':'));
  for (const name of names) await lib.writeFile(name, 'new', { fsync: false });
  await lib.updateAll(names, (all) => all.map((text) => text + '!'), { fsync: false });`;

/** `table` maps "uid:gid:mode" before to the same after. */
async function checkSaves(folder, table, save) {
  fs.chmodSync(folder.root, 0o777);
  for (const before of Object.keys(table)) {
    const [uid, gid, mode] = before.split(':');
    fs.chownSync(folder.put(before, 'old'), Number(uid), Number(gid));
    fs.chmodSync(folder.at(before), Number.parseInt(mode, 8));
  }
  await save();
  const after = folder.names().map((name) => {
    const { uid, gid } = fs.statSync(folder.at(name));
    return [name, `${uid}:${gid}:${folder.mode(name).toString(8)}`];
  });
  assert.equal(Object.fromEntries(after), table);
  folder.holds(Object.fromEntries(Object.keys(table).map((name) => [name, 'new!'])));
}

/** Root without these capabilities, and what becomes of the files that it saves. */
const REDUCED = {
  'chown,-fowner,-fsetid': {
    '0:77:640': '0:0:600',
    '0:77:664': '0:0:644',
    '0:77:604': '0:0:600',
    '0:77:6755': '0:0:4755',
    '0:55:660': '0:55:660',
    '11:55:6770': '0:55:2770',
  },
  chown: { '11:77:640': '0:0:600', '11:55:640': '0:55:640', '11:0:666': '0:0:666' },
  'fowner,-dac_override': { '11:77:644': '11:77:644', '11:55:640': '11:55:640' },
  fowner: { '11:77:640': '11:77:640', '11:77:666': '11:77:666', '11:77:4750': '11:77:750', '0:77:6750': '0:77:6750' },
};

for (const [dropped, table] of Object.entries(REDUCED)) {
  const under = ['setpriv', '--groups=55', `--bounding-set=-${dropped}`, `--inh-caps=-${dropped}`];
  test.needs('root', 'setpriv')(`without ${dropped}, what can be kept is kept, and nobody gains a right`, (folder) =>
    checkSaves(folder, table, () => evaluate(folder, SAVE_ALL, under)),
  );
}

/** The ids that a user namespace has, and the same. */
const NAMESPACES = {
  'a few ids': ['0 0 100', { '11:77:640': '11:77:640', '11:70000:664': '11:0:644', '70000:77:664': '0:77:664' }],
  'a rootless container’s ids': [
    '0 0 65536',
    { '0:70000:640': '0:0:600', '70000:70000:664': '0:0:644', '65534:65534:640': '65534:65534:640' },
  ],
};

for (const [name, [map, table]] of Object.entries(NAMESPACES)) {
  test.needs('root', 'namespaces')(`in a user namespace with ${name}, no file goes to a stranger`, (folder) =>
    checkSaves(folder, table, async () => {
      const child = await start(folder, SAVE_ALL, ['unshare', '--user', ...shell('echo ready; read go')]).says('ready');
      for (const kind of ['uid', 'gid']) fs.writeFileSync(`/proc/${child.pid}/${kind}_map`, map);
      assert.is((await child.tell().ended).stderr, '');
    }),
  );
}

if (runtime === 'node') {
  test.needs('root')('under Node’s permission model, a file keeps its mode and owner', (folder) => {
    const flag = process.versions.node.startsWith('20.') ? '--experimental-permission' : '--permission';
    const program = source(SAVE_ALL);
    // Node 20.0 takes each of these flags only once, and later versions take no list.
    const grants = ['--allow-fs-read=*', `--allow-fs-write=${folder.root}`];
    const words = [process.execPath, '--no-warnings', flag, ...grants, program];
    const table = Object.fromEntries(
      ['0:0:640', '0:0:666', '0:0:444', '11:77:640', '11:77:6750'].map((id) => [id, id]),
    );
    return checkSaves(folder, table, async () => assert.is((await run(words, { cwd: folder.root })).stderr, ''));
  });
}

const COMPAT = `[Symbol.for('wasi-lockfile.compat')]`;

test.needs('posix')('the drop-in replacement can ask for a new file’s mode', async (folder) => {
  folder.put('file', 'old', 0o4700);
  await evaluate(
    folder,
    `await lib.writeFile('file', 'new', { ${COMPAT}: { keepsMode: false } });`,
    shell('umask 027'),
  );
  assert.is(folder.mode(), 0o640);
});

test.needs('root', 'setpriv')(
  'the drop-in replacement passes over a refused chown, but not for root',
  async (folder) => {
    fs.chmodSync(folder.root, 0o777);
    const body = `say(await Promise.all([true, false].map((toleratesRefusals) => lib
    .writeFile('file', 'new', { chown: { uid: 11, gid: 77 }, ${COMPAT}: { toleratesRefusals } })
    .then(() => 'written', (error) => error.code))));`;
    // The user may still read the project, wherever that lies.
    const user = ['--reuid=12', '--inh-caps=+dac_override', '--ambient-caps=+dac_override'];
    assert.equal(await evaluate(folder, body, ['setpriv', ...user]), ['written', 'EPERM']);
    assert.equal(await evaluate(folder, body, ['setpriv', '--bounding-set=-chown', '--inh-caps=-chown']), [
      'EPERM',
      'EPERM',
    ]);
  },
);

test.run();
