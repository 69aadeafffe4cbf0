// Real projects from the registry, with the override that docs/migrating.md gives.

import fs from 'node:fs';
import { createRequire } from 'node:module';
import { buildSync } from 'esbuild';
import { findTool } from '../../scripts/tools.js';
import { project, shell } from '../support/children.js';
import { assert, suite } from '../support/harness.js';
import { gitUrl, install, succeed, tarball } from '../support/install.js';

const test = suite('the override', 'registry');
const NAMES = ['write-file-atomic', 'proper-lockfile'];
const QUIET = ['--prefer-offline', '--no-audit', '--no-fund'];

/** The manual's own words: npm's, pnpm's and yarn's, in that order. */
const [NPM, PNPM, YARN] = [
  ...fs.readFileSync(project('docs/migrating.md'), 'utf8').matchAll(/```json\n(.*?)```/gs),
].map(([, text]) => JSON.parse(text));

function writeManifest(folder, recipe, source, dependents) {
  const dependencies = { ...recipe.dependencies, ...dependents, 'wasi-lockfile': source };
  folder.put('package.json', JSON.stringify({ name: 'app', private: true, ...recipe, dependencies }));
}

function node(folder, program, under = []) {
  return succeed(folder, [...under, process.execPath, folder.put('program.cjs', program)]);
}

function assertLoadsOurs(folder, dependent, name) {
  const from = fs.realpathSync(folder.at(`node_modules/${dependent}/package.json`));
  const expected = fs.realpathSync(folder.at(`node_modules/wasi-lockfile/compat/${name}/index.cjs`));
  assert.is(fs.realpathSync(createRequire(from).resolve(name)), expected);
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

    writeManifest(folder, NPM, `file:${await tarball()}`, dependencies);
    await succeed(folder, [findTool('npm11'), 'install', ...QUIET]);
    assertLoadsOurs(folder, 'configstore', 'write-file-atomic');
    assert.equal(await saveCutShort(folder), ['EFBIG', 'dark']);
  },
);

const fromTarball = async () => `file:${await tarball()}`;

for (const [manager, recipe, source, place, first, frozen] of [
  ['npm10', NPM, fromTarball, 'the tarball', ['install', ...QUIET], ['ci', ...QUIET]],
  ['npm11', NPM, fromTarball, 'the tarball', ['install', ...QUIET], ['ci', ...QUIET]],
  ['npm11', NPM, gitUrl, 'a git URL', ['install', ...QUIET]],
  [
    'pnpm9',
    PNPM,
    fromTarball,
    'the tarball',
    ['install', '--store-dir=store'],
    ['install', '--store-dir=store', '--frozen-lockfile'],
  ],
  ['yarn1', YARN, fromTarball, 'the tarball', ['--cache-folder=cache'], ['--cache-folder=cache', '--frozen-lockfile']],
]) {
  test.needs(
    'posix',
    'git',
    manager,
  )(`the recipe works on ${manager}, from ${place}`, async (folder) => {
    // A dependent of our own, since those of proper-lockfile on the registry are large.
    folder.put(
      'locker/package.json',
      '{ "name": "locker", "version": "1.0.0", "dependencies": { "proper-lockfile": "^4" } }',
    );
    folder.put('locker/index.js', "module.exports = require('proper-lockfile');");
    await succeed(folder, ['tar', 'czf', 'locker.tgz', 'locker']);
    writeManifest(folder, recipe, await source(), { configstore: '5.0.1', locker: 'file:./locker.tgz' });
    for (const words of frozen ? [first, frozen] : [first]) {
      fs.rmSync(folder.at('node_modules'), { recursive: true, force: true });
      await succeed(folder, [findTool(manager), ...words]);
      assertLoadsOurs(folder, 'configstore', 'write-file-atomic');
      assertLoadsOurs(folder, 'locker', 'proper-lockfile');
      assert.equal(await saveCutShort(folder), ['EFBIG', 'dark']);
      await node(folder, "require('locker').lockSync('locker'); require('fs').statSync('locker.lock.guard.lock');");
    }
  });
}

test.needs('posix', 'npm11')(
  'Jest, write-json-file and @openzeppelin/upgrades-core run on the replacements',
  async (folder) => {
    const dependents = { jest: '30.5.2', 'write-json-file': '7.0.0', '@openzeppelin/upgrades-core': '1.46.0' };
    writeManifest(folder, NPM, await fromTarball(), dependents);
    await succeed(folder, [findTool('npm11'), 'install', '--ignore-scripts', ...QUIET]);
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

test.needs('posix')(
  'both load by require, default import and named import, with types, and share one core',
  async (folder) => {
    await install(folder);
    const tool = (name) => project(`node_modules/.bin/${name}`);
    await succeed(folder, [tool('attw'), await tarball(), '--entrypoints', ...NAMES.map((name) => `./compat/${name}`)]);
    for (const name of NAMES) fs.symlinkSync(`wasi-lockfile/compat/${name}`, folder.at(`node_modules/${name}`));
    const program = (prefix) => `import { cleanup } from 'wasi-lockfile';
    import lockfile, { check, type LockOptions, lockSync } from '${prefix}proper-lockfile';
    import write, { type Options, sync } from '${prefix}write-file-atomic';
    import fs from 'node:fs';
    const options: LockOptions & Options = { stale: 5000, mode: false };
    // @ts-expect-error: a mode is not a boolean
    export const wrong: Options = { mode: true };
    sync('file', 'first', options);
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
    const flags = [
      '--strict',
      '--module',
      'nodenext',
      '--types',
      'node',
      '--typeRoots',
      project('node_modules/@types'),
    ];
    await succeed(folder, [tool('tsc'), ...flags, ...sources]);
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
