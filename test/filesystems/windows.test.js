// What only Windows does. Elsewhere, test/run.js runs this file under Wine.

import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { BIN, deadHolder, LIBRARY, run } from '../support/children.js';
import { assert, Folder, fails, suite } from '../support/harness.js';
import { README_LEAVES, README_PROGRAM } from '../support/readme.js';
import { failing, intercepting, systemError } from '../support/syscalls.js';

const tests = suite('Windows');
const test = tests.needs('windows');

test('the README’s examples work', async (folder) => {
  const example = README_PROGRAM.replaceAll(`'wasi-lockfile'`, `'${LIBRARY}'`);
  const { stderr } = await run([process.execPath, '--input-type=module', '-e', example], { cwd: folder.root });
  assert.is(stderr, '');
  folder.holds(README_LEAVES);
});

/** Each gives a way to spell the directory `C:${tail}`. The rig makes the share and the volume. */
const SPELLINGS = {
  'a plain path': [(tail) => `C:${tail}\\`],
  'forward slashes': [(tail) => `c:${tail.replaceAll('\\', '/')}/`],
  'a verbatim path': [(tail) => `\\\\?\\C:${tail}\\`],
  'a device path': [(tail) => `\\\\.\\C:${tail}\\`],
  'a device path with forward slashes': [(tail) => `//./C:${tail}/`],
  'a path from the current drive’s root': [(tail) => `${tail}\\`],
  'a path from a drive’s current directory': [() => 'C:'],
  'a share': [(tail) => `\\\\server\\share${tail}\\`, 'wine'],
  'a verbatim share': [(tail) => `\\\\?\\unc\\server\\share${tail}\\`, 'wine'],
  'a share as a device': [(tail) => `\\\\.\\UNC\\server\\share${tail}\\`, 'wine'],
  'a volume': [(tail) => `\\\\?\\Volume{00000000-0000-0000-0000-000000000043}${tail}\\`, 'wine'],
};

function tree(folder) {
  const isFile = (name) => fs.statSync(folder.at(name)).isFile();
  const below = (name) =>
    folder.names(name).flatMap((child) => {
      const entry = name === '.' ? child : `${name}\\${child}`;
      return isFile(entry) ? [[entry, folder.read(entry)]] : below(entry);
    });
  return Object.fromEntries(below('.'));
}

for (const [kind, [spell, ...needs]] of Object.entries(SPELLINGS)) {
  tests.needs('windows', ...needs)(`${kind} means what it means to node:fs`, async (folder) => {
    const before = process.cwd();
    process.chdir(folder.root);
    try {
      for (const name of ['file', 'file.', 'file. ', 'sub\\..\\file', 'sub\\file', 'sub.\\file', 'sub \\file', 'nul']) {
        const given = spell(folder.root.slice(2)) + name;
        const reset = () => {
          folder.empty();
          for (const directory of ['sub', 'sub.', 'sub ']) fs.mkdirSync(folder.at(directory), { recursive: true });
        };
        reset();
        fs.writeFileSync(given, 'abc');
        const expected = tree(folder);
        reset();
        await lib.writeFile(given, 'a', { fsync: false });
        lib.updateAllSync([given], ([old]) => [`${old}b`], { fsync: false });
        const lock = lib.lockSync(given, { append: true, fsync: false });
        assert.is(lib.lockStatus(folder.at(Object.keys(expected)[0])).locked, true, given);
        assert.is(fs.readFileSync(lock.path, 'utf8'), 'ab', given);
        lock.writeSync('c');
        lock.commitSync();
        assert.equal(tree(folder), expected, given);
      }
    } finally {
      process.chdir(before);
    }
  });
}

test('a device is never replaced', async () => {
  await fails('EFTYPE', lib.writeFile('\\\\.\\NUL', 'x'));
});

tests.needs('wine')('a killed holder’s lock is recovered in the root of a drive, a share or a volume', async () => {
  const name = `root-${process.pid}`;
  const root = new Folder('C:\\');
  try {
    for (const kind of ['a verbatim path', 'a device path', 'a share', 'a volume']) {
      const given = SPELLINGS[kind][0]('') + name;
      await deadHolder(root, given);
      await lib.updateAll([given], () => [kind], { timeout: 0 });
      assert.equal([root.read(name), root.names().filter((other) => other.startsWith(name))], [kind, [name]]);
    }
  } finally {
    for (const other of root.names()) if (other.startsWith(name)) fs.rmSync(root.at(other));
  }
});

test('a killed holder’s lock is recovered under a name in another case', async (folder) => {
  for (const [theirs, ours] of [
    ['Config.json', 'config.json'],
    ['ÄΩ', 'äω'],
  ]) {
    await deadHolder(folder, theirs);
    assert.is(lib.lockStatus(folder.at(ours)).holder, 'dead');
    await lib.writeFile(folder.at(ours), 'new', { timeout: 0 });
    folder.holds({ [ours]: 'new' });
    folder.empty();
  }
});

test('updateAll knows one file in two cases, whether or not it exists', async (folder) => {
  for (const contents of [{}, { a: 'old' }]) {
    if (contents.a) folder.put('a', contents.a);
    for (const updateAll of [lib.updateAll, lib.updateAllSync]) {
      for (const other of [folder.at('A'), folder.at('a').toUpperCase()]) {
        const error = await fails('ERR_INVALID_ARG_VALUE', () =>
          updateAll([folder.at('a'), other], assert.unreachable),
        );
        assert.instance(error, TypeError);
        folder.holds(contents);
      }
    }
  }
});

test('a name too long for an owner link is written under a plain lock', async (folder) => {
  for (const length of [170, 181, 250]) {
    const name = 'n'.repeat(length);
    await lib.writeFile(folder.at(name), 'new');
    folder.holds({ [name]: 'new' });
    folder.empty();
  }
});

/** Each gets the folder with "old" in its file, and leaves that. */
const ACTIONS = {
  'a write': (folder) => lib.writeFile(folder.file, 'old', { timeout: 0, fsync: false }),
  'a rollback': (folder) => lib.lockSync(folder.file).rollbackSync(),
  'a takeover': (folder) => lib.writeFile(folder.file, 'old', { fsync: false, timeout: 0 }),
};

for (const [name, action] of Object.entries(ACTIONS)) {
  test(`${name} outlasts a moment’s refusal of any lstat, rename or unlink`, async (folder) => {
    folder.put('file', 'old');
    // A copy of the dead holder's files saves starting one for each try.
    await deadHolder(folder);
    const [link] = folder.ownerLinks();
    lib.breakLock(folder.file);
    let first = 0;
    for (let refusals = 3; refusals > 0; first++) {
      if (name === 'a takeover') fs.linkSync(folder.put(link, 'theirs'), folder.at('file.lock'));
      let seen = 0;
      let refused;
      refusals = 0;
      const refuse = (call, args, proceed) => {
        if (!['lstat', 'rename', 'unlink'].includes(call)) return proceed();
        if (seen++ === first) refused = `${call} ${args[0]}`;
        if (refused !== `${call} ${args[0]}` || refusals === 3) return proceed();
        refusals++;
        throw systemError('EPERM', call);
      };
      await intercepting(refuse, () => action(folder)).catch((error) => assert.unreachable(`${refused}: ${error}`));
      folder.holds({ file: 'old' }, refused);
    }
    assert.ok(first > 3);
  });
}

/** Wine lets root rename over a read-only file. */
function asWindowsRenames(call, args, proceed) {
  if (call === 'rename' && !(fs.statSync(args[1], { throwIfNoEntry: false })?.mode & 0o200))
    throw systemError('EPERM', call);
  return proceed();
}

test('a read-only file is replaced, and stays read-only whether or not that succeeds', async (folder) => {
  folder.put('file', 'old', 0o444);
  await fails(
    'EPERM',
    failing('rename', 'EPERM', () => lib.writeFile(folder.file, 'new')),
  );
  assert.equal([folder.read(), folder.mode()], ['old', 0o444]);
  await intercepting(asWindowsRenames, async () => {
    await lib.writeFile(folder.file, 'new');
    await lib.updateAll([folder.file], ([old]) => [`${old}!`]);
  });
  await lib.writeFile(folder.at('made'), 'new', { mode: 0o444 });
  assert.equal([folder.mode(), folder.mode('made')], [0o444, 0o444]);
  folder.holds({ file: 'new!', made: 'new' });
});

test('where libuv gives a path another device than a descriptor, a killed holder is still recovered', async (folder) => {
  const program = folder.put(
    'program.mjs',
    `import fs from 'node:fs';
    Object.defineProperty(process.versions, 'uv', { value: '1.49.2' });
    for (const name of ['statSync', 'lstatSync']) {
      const real = fs[name];
      fs[name] = (path, options) => {
        const stats = real(path, options);
        return stats && Object.assign(stats, { dev: options?.bigint ? 0n : 0 });
      };
    }
    const lib = await import('${LIBRARY}');
    if (process.argv[2]) lib.lockSync('file') && process.kill(process.pid, 'SIGKILL');
    else await lib.writeFile('file', lib.lockStatus('file').holder, { timeout: 0 });`,
  );
  await run([process.execPath, program, 'die'], { cwd: folder.root });
  assert.is((await run([process.execPath, program], { cwd: folder.root })).stderr, '');
  assert.equal([folder.read(), folder.names()], ['dead', ['file', 'program.mjs']]);
});

const TOOLS = 'tools (x86) & co';

/** Installs a batch file that passes its arguments on, as npm's do, to a program that prints them. */
function installTool(folder, name) {
  folder.put(
    `${TOOLS}/print.cjs`,
    'console.log(JSON.stringify(process.argv.slice(2))); process.exitCode = Number(process.env.STATUS ?? 0);',
  );
  folder.put(`${TOOLS}/${name}`, `@"${process.execPath}" "%~dp0print.cjs" %*\r\n`);
  // npm puts a script for sh beside it.
  folder.put(`${TOOLS}/tool`, '#!/bin/sh\n');
  const { PATH } = process.env;
  const env = Object.fromEntries(Object.entries(process.env).filter(([key]) => key.toUpperCase() !== 'PATH'));
  return (words, more) =>
    run([...BIN, ...words], { cwd: folder.root, env: { ...env, PATH: `${folder.at(TOOLS)};${PATH}`, ...more } });
}

for (const extension of ['cmd', 'bat']) {
  test(`run and update find tool.${extension} with or without its extension`, async (folder) => {
    const command = installTool(folder, `tool.${extension}`);
    for (const name of ['tool', `TOOL.${extension}`, `${TOOLS}/tool`]) {
      const { status, stdout, stderr } = await command(['run', 'file', '--', name, 'a'], { STATUS: '7' });
      assert.equal([status, stdout, stderr], [7, '["a"]\n', '']);
    }
    assert.is((await command(['update', 'file', '--', 'tool', 'b'])).status, 0);
    assert.is(folder.read(), '["b"]\n');
  });
}

test('a batch file’s arguments stay text, or it is not started', async (folder) => {
  const command = installTool(folder, 'tool.cmd');
  const words = [
    '',
    'a b',
    'a&echo x>made',
    '"&echo x>made&"',
    '\\"&echo x>made',
    'a|b',
    '<a>',
    '(a)',
    '^',
    'a^b',
    '!OS!',
    'a,b;c=d',
    'end\\',
    'a b\\',
    '"',
    '""',
    "'",
    '*',
    'é😀',
    '\t',
  ];
  const { stdout, stderr } = await command(['run', 'file', '--', 'tool', ...words]);
  assert.equal([JSON.parse(stdout), stderr], [words, '']);
  const refused = await command(['run', 'file', '--', 'tool', 'a\necho x>made']);
  assert.equal([refused.status, /line break/.test(refused.stderr)], [1, true]);
  assert.equal(folder.names(), [TOOLS]);
});

tests.needs('windows', 'cmd-percent')('a batch file’s arguments keep their percent signs', async (folder) => {
  const words = ['%OS%', '100%', '%1', '%%', '%OS:W=&%'];
  const { stdout } = await installTool(folder, 'tool.cmd')(['run', 'file', '--', 'tool', ...words]);
  assert.equal(JSON.parse(stdout), words);
});

test('a program is found by the order of PATHEXT, and a missing one is named', async (folder) => {
  const command = installTool(folder, 'tool.cmd');
  folder.put(`${TOOLS}/tool.bat`, '@echo bat\r\n');
  const output = async (PATHEXT) => (await command(['run', 'file', '--', 'tool'], { PATHEXT })).stdout.trim();
  assert.equal([await output('.BAT;.CMD'), await output('.JS;.CMD;.BAT')], ['bat', '[]']);
  const node = process.execPath.slice(0, -'.exe'.length);
  assert.is((await command(['run', 'file', '--', node, '-p', 'process.argv[1]', '%OS% "&'])).stdout, '%OS% "&\n');
  const { status, stderr } = await command(['run', 'file', '--', 'missing']);
  assert.equal(
    [status, stderr],
    [1, "wasi-lockfile: Unable to start 'missing': No such file or directory (ENOENT).\n"],
  );
});

tests.run();
