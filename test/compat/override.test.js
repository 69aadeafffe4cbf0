// Real projects from the registry, with the override that docs/migrating.md gives.

import fs from 'node:fs';
import { createRequire } from 'node:module';
import { buildSync } from 'esbuild';
import { findTool } from '../../scripts/tools.js';
import { project, shell } from '../support/children.js';
import { assert, suite } from '../support/harness.js';
import { install, succeed, tarball } from '../support/install.js';
import { dropIns, RECIPES } from './tarballs.js';

const test = suite('the override', 'registry');
const NAMES = ['write-file-atomic', 'proper-lockfile'];
const TYPES = { '@types/proper-lockfile': '4.1.4', '@types/write-file-atomic': '4.0.3' };
const QUIET = ['--prefer-offline', '--no-audit', '--no-fund'];

function writeManifest(folder, recipe, dependents) {
  const dependencies = { ...dependents, ...recipe.dependencies };
  folder.put('package.json', JSON.stringify({ name: 'app', private: true, ...recipe, dependencies }));
}

async function installWithOverride(folder, dependents) {
  fs.cpSync((await dropIns()).root, folder.at('vendor'), { recursive: true });
  writeManifest(folder, RECIPES.npm, dependents);
  await succeed(folder, [findTool('npm11'), 'install', '--ignore-scripts', ...QUIET]);
}

function node(folder, program, under = []) {
  return succeed(folder, [...under, process.execPath, folder.put('program.cjs', program)]);
}

function assertLoadsOurs(folder, dependent, name) {
  const from = fs.realpathSync(folder.at(`node_modules/${dependent}/package.json`));
  assert.match(createRequire(from)(`${name}/package.json`).description, 'wasi-lockfile');
}

function compile(folder, sources, ...more) {
  const flags = ['--strict', '--module', 'nodenext', '--types', 'node', '--typeRoots', project('node_modules/@types')];
  return succeed(folder, [project('node_modules/.bin/tsc'), ...flags, ...more, ...sources]);
}

/** Compiles and runs a program that was written against the originals' types and files. */
async function assertLooksLikeOriginals(folder) {
  const program = `import lockfile = require('proper-lockfile');
    import write = require('write-file-atomic');
    const absent = undefined as number | undefined;
    const lockOptions: lockfile.LockOptions = { stale: absent, update: absent, retries: absent, realpath: false };
    const writeOptions: write.Options = { mode: absent, fsync: undefined, chown: undefined, encoding: undefined };
    write.sync('typed', 'new', writeOptions);
    lockfile.lockSync('typed', lockOptions);
    console.log(
      Object.keys(require('proper-lockfile/lib/lockfile.js').getLocks()).join(),
      require('proper-lockfile/lib/lockfile').check.length,
      require('proper-lockfile/index.js') === lockfile,
      require('write-file-atomic/lib/index.js') === write,
    );`;
  await compile(folder, [folder.put('typed.cts', program)], '--exactOptionalPropertyTypes');
  assert.is((await succeed(folder, [process.execPath, 'typed.cjs'])).stdout, `${folder.at('typed')} 3 true true\n`);
}

/** Saves small settings, and then large ones under a limit on file size. Returns the error's code and what is left. */
async function saveCutShort(folder) {
  const store = "const store = new (require('configstore'))('app', {}, { configPath: __dirname + '/settings.json' });";
  fs.rmSync(folder.at('settings.json'), { force: true });
  await node(folder, `${store} store.set('theme', 'dark');`);
  const save = `${store} try { store.set('notes', 'x'.repeat(100_000)); } catch (error) { console.log(error.code); }`;
  const { stdout } = await node(folder, save, shell('ulimit -f 8'));
  return [stdout.trim(), (await node(folder, `${store} console.log(store.get('theme'));`)).stdout.trim()];
}

test.needs('posix', 'npm11')(
  'configstore loses its settings to a save that is cut short, until the override',
  async (folder) => {
    const dependencies = { configstore: '5.0.1' };
    folder.put('package.json', JSON.stringify({ dependencies }));
    await succeed(folder, [findTool('npm11'), 'install', ...QUIET]);
    assert.equal(await saveCutShort(folder), ['', 'undefined']);

    await installWithOverride(folder, dependencies);
    assertLoadsOurs(folder, 'configstore', 'write-file-atomic');
    assert.equal(await saveCutShort(folder), ['EFBIG', 'dark']);
  },
);

test.needs('posix', 'npm11')(
  'conf keeps its settings as before, and through a save that is cut short',
  async (folder) => {
    const withConf = async (body, under) => {
      const program = `import('conf').then(({ default: Conf }) => {
      const open = (options) => new Conf({ cwd: __dirname + '/settings/app', ...options });
      ${body}
    });`;
      return (await node(folder, program, under)).stdout.trim();
    };
    const observe = async () => {
      fs.rmSync(folder.at('settings'), { recursive: true, force: true });
      await withConf(`process.umask(0o027);
      open({ configName: 'private', configFileMode: 0o600 }).set('token', 'x');
      open({ configName: 'encrypted', encryptionKey: 'key' }).set('token', 'y');
      open().set('theme', 'dark');`);
      const token = await withConf(
        "console.log(open({ configName: 'encrypted', encryptionKey: 'key' }).get('token'));",
      );
      const files = folder
        .names('settings/app')
        .map((name) => `${name} ${folder.mode(`settings/app/${name}`).toString(8)}`);
      const saved = [token, files, folder.read('settings/app/config.json')];
      const save = "try { open().set('notes', 'x'.repeat(100_000)); } catch (error) { console.log(error.code); }";
      const code = await withConf(save, shell('ulimit -f 8'));
      return { saved, cutShort: [code, folder.read('settings/app/config.json') === saved[2]] };
    };
    const dependencies = { conf: '15.0.2' };
    folder.put('package.json', JSON.stringify({ dependencies }));
    await succeed(folder, [findTool('npm11'), 'install', ...QUIET]);
    const before = await observe();
    assert.equal(before.saved.slice(0, 2), ['y', ['config.json 640', 'encrypted.json 640', 'private.json 600']]);
    assert.equal(before.cutShort, ['', false]);

    await installWithOverride(folder, dependencies);
    assert.equal(await observe(), { saved: before.saved, cutShort: ['EFBIG', true] });
  },
);

test.needs('posix', 'npm11')(
  'the recipe of version 0.2.0, which names folders of this package, still works',
  async (folder) => {
    const inPackage = (name) => `file:./node_modules/wasi-lockfile/compat/${name}`;
    const recipe = {
      dependencies: {
        'wasi-lockfile': `file:${await tarball()}`,
        'write-file-atomic': inPackage('write-file-atomic'),
        'proper-lockfile': inPackage('proper-lockfile'),
      },
      overrides: { 'write-file-atomic': '$write-file-atomic', 'proper-lockfile': '$proper-lockfile' },
    };
    writeManifest(folder, recipe, { configstore: '5.0.1', ...TYPES });
    for (const command of ['install', 'ci']) {
      await succeed(folder, [findTool('npm11'), command, ...QUIET]);
      assertLoadsOurs(folder, 'configstore', 'write-file-atomic');
      assert.equal(await saveCutShort(folder), ['EFBIG', 'dark']);
      await node(
        folder,
        "require('proper-lockfile').lockSync('settings.json'); require('fs').statSync('settings.json.lock.guard.lock');",
      );
    }
    await assertLooksLikeOriginals(folder);
  },
);

test.needs('posix', 'npm11')('a program keeps its @types and its deep imports', async (folder) => {
  await installWithOverride(folder, TYPES);
  await assertLooksLikeOriginals(folder);
});

test.needs('posix', 'npm11')(
  'Jest, write-json-file and @openzeppelin/upgrades-core run on the replacements',
  async (folder) => {
    const dependents = { jest: '30.5.2', 'write-json-file': '7.0.0', '@openzeppelin/upgrades-core': '1.46.0' };
    await installWithOverride(folder, dependents);
    assertLoadsOurs(folder, '@jest/transform', 'write-file-atomic');
    assertLoadsOurs(folder, 'write-json-file', 'write-file-atomic');
    assertLoadsOurs(folder, '@openzeppelin/upgrades-core', 'proper-lockfile');

    // Each test has the same module transformed, and cached through write-file-atomic.
    folder.put('sum.js', 'module.exports = (a, b) => a + b;');
    for (const n of [1, 2, 3, 4]) {
      const body = `console.log('worker', process.env.JEST_WORKER_ID); expect(require('./sum')(${n}, 1)).toBe(${n + 1});`;
      folder.put(`${n}.test.js`, `test('adds', () => { ${body} });`);
    }
    // Jest runs quick tests without workers once it knows that they are quick, unless they have a memory limit.
    const jest = [
      'node_modules/.bin/jest',
      '--maxWorkers=2',
      '--workerIdleMemoryLimit=1GB',
      `--cacheDirectory=${folder.at('cache')}`,
    ];
    const cached = () =>
      fs
        .readdirSync(folder.at('cache'), { recursive: true })
        .filter((name) => /transform-cache.*\/.*\//.test(name))
        .map((name) => [name, fs.statSync(folder.at(`cache/${name}`)).ino]);
    const caches = [];
    for (const state of ['cold', 'warm']) {
      const { stdout, stderr } = await succeed(folder, jest);
      assert.match(stderr, /Tests: +4 passed/, state);
      assert.match(stdout + stderr, 'worker 2', state);
      caches.push(cached());
    }
    assert.ok(caches[0].length >= 5 && caches[0].every(([name]) => /_[0-9a-f]{32}(\.map)?$/.test(name)));
    assert.equal(caches[1], caches[0]);

    await node(
      folder,
      `import('write-json-file').then(async ({ writeJsonFile, writeJsonFileSync }) => {
      await writeJsonFile('json/async', { b: 1, a: 2 }, { sortKeys: true, indent: undefined });
      writeJsonFileSync('json/sync', [], { mode: 0o600 });
    });`,
    );
    assert.equal(
      [folder.read('json/async'), folder.read('json/sync'), folder.mode('json/sync')],
      ['{"a":2,"b":1}\n', '[]\n', 0o600],
    );

    const manifest = "const manifest = new (require('@openzeppelin/upgrades-core').Manifest)(1);";
    const add = (address) => `manifest.addProxy({ address: '${address}', kind: 'uups' })`;
    const killed = folder.put(
      'killed.cjs',
      `${manifest} manifest.lockedRun(() => process.kill(process.pid, 'SIGKILL'));`,
    );
    await succeed(folder, ['sh', '-c', '! "$@"', 'sh', process.execPath, killed]);
    assert.ok(folder.names('.openzeppelin').some((name) => name.endsWith('.guard.lock')));
    await node(folder, `${manifest} ${add('0x1')}.then(() => ${add('0x2')});`);
    assert.equal(folder.names('.openzeppelin'), ['mainnet.json']);
    assert.is(JSON.parse(folder.read('.openzeppelin/mainnet.json')).proxies.length, 2);
  },
);

test.needs('posix', 'time')(
  'the subpaths load by require, default import and named import, with types, and share one core',
  async (folder) => {
    await install(folder);
    const tool = (name) => project(`node_modules/.bin/${name}`);
    await succeed(folder, [
      tool('attw'),
      await tarball(),
      '--entrypoints',
      ...[...NAMES, 'atomically'].map((name) => `./compat/${name}`),
    ]);
    for (const name of NAMES) fs.symlinkSync(`wasi-lockfile/compat/${name}`, folder.at(`node_modules/${name}`));
    const program = (prefix) => `import { cleanup } from 'wasi-lockfile';
    import lockfile, { check, type LockOptions, lockSync } from '${prefix}proper-lockfile';
    import write, { type Options, sync } from '${prefix}write-file-atomic';
    import { readFileSync, type WriteOptions, writeFileSync } from 'wasi-lockfile/compat/atomically';
    import fs from 'node:fs';
    const options: LockOptions & Options = { stale: 5000, mode: false };
    // @ts-expect-error: a mode is not a boolean
    export const wrong: Options = { mode: true };
    sync('file', 'first', options);
    writeFileSync('file', readFileSync('file', 'utf8').trim(), { fsyncWait: true } satisfies WriteOptions);
    lockSync('file', options)();
    write('file', 'second', 'utf8').then(async () => {
      const release: () => Promise<void> = await lockfile('file');
      cleanup();
      console.log(await check('file'), lockfile.lock === lockfile, write.sync === sync, fs.existsSync('file.lock.guard.lock'));
      await release();
    });`;
    const sources = ['', 'wasi-lockfile/compat/'].flatMap((prefix, i) =>
      ['mts', 'cts'].map((extension) => folder.put(`main${i}.${extension}`, program(prefix))),
    );
    await compile(folder, sources);
    buildSync({
      absWorkingDir: folder.root,
      entryPoints: ['main0.cjs'],
      bundle: true,
      platform: 'node',
      outfile: 'bundle.cjs',
    });
    const runs = [
      ...sources.map((file) => [file.replace(/ts$/, 'js')]),
      ['--preserve-symlinks', 'main0.mjs'],
      ['bundle.cjs'],
    ];
    for (const words of runs)
      assert.is(
        (await succeed(folder, [process.execPath, ...words])).stdout,
        'true true true false\n',
        words.join(' '),
      );
    for (const name of NAMES)
      assert.not.match(folder.read(`node_modules/wasi-lockfile/dist/compat/${name}.cjs`), 'WebAssembly');
  },
);

test.run();
