// The installed package inside its users' own tests: in other realms, under fake timers, and on a mock of `fs`.

import fs from 'node:fs';
import { findTool } from '../../scripts/tools.js';
import { holder } from '../support/children.js';
import { assert, suite } from '../support/harness.js';
import { install, succeed, toolFolder } from '../support/install.js';

const tests = suite('test runners');

/** Each takes the library and `assert`, and is copied into the runner's files as text. */
const CHECKS = {
  /** Uses every timer and clock: a flush, a long loop, a wait in line, and a wait for another program. */
  async inRealTime(lib, assert, name) {
    await lib.writeFile(name, '0');
    for (let i = 0; i < 200; i++) await lib.update(name, (text) => `${+text + 1}`, { encoding: 'utf8', fsync: false });
    const held = await lib.lock(name, { append: true });
    await assert.rejects(lib.lock(name, { timeout: 20 }), { code: 'ELOCKED' });
    await held.commit();
    // The clock has been moved on by years, but that lock is as young as it was.
    await assert.rejects(lib.lock('theirs', { timeout: 20, staleAfter: 3_600_000 }), { code: 'ELOCKED' });
  },

  async withValuesOfThisRealm(lib, assert, name) {
    const url = new URL(`file://${process.cwd()}/${name}`);
    await lib.writeFile(url, new Uint8Array([50]));
    await lib.appendFile(url, [new DataView(new Uint8Array([48]).buffer)]);
    await lib.update(url, async (bytes) => `${bytes}0`);
    const controller = new AbortController();
    const waiting = lib.lock('theirs', { timeout: Infinity, signal: controller.signal });
    controller.abort(new Error('enough'));
    await assert.rejects(waiting, /enough/);
    await assert.rejects(lib.writeFile('no/file', ''), (error) => error instanceof lib.LockError && error.errno < 0);
    await assert.rejects(lib.writeFile(name, Promise.resolve('')), /not a promise/);
  },

  async onTheMock(lib, assert, volume) {
    const file = `${process.cwd()}/real`;
    volume.fromJSON({ [file]: 'mock' });
    await lib.appendFile(file, '1');
    lib.updateSync(file, (text) => `${text}2`);
    await lib.writeFile('new/file', new Uint8Array(1 << 17), { mkdir: true });
    await lib.update('new/file', () => lib.REMOVE);
    const held = lib.lockSync(file);
    await assert.rejects(lib.lock(file), { code: 'ELOCKED' });
    held.rollbackSync();
    assert.equal(JSON.stringify(volume.toJSON()), JSON.stringify({ [file]: 'mock12', [`${process.cwd()}/new`]: null }));
  },
};
const PRELUDE = `const checks = { ${Object.values(CHECKS).join(',\n')} }; const LATER = 4e12;`;

/** A project with a file that mocks must leave alone, and a lock whose holder cannot be judged. */
async function setUp(folder, files) {
  await install(folder);
  for (const name of ['memfs', 'vitest', 'jsdom', 'jest-environment-jsdom'])
    fs.symlinkSync(toolFolder(name), folder.at(`node_modules/${name}`));
  folder.put('real', 'real');
  await holder(folder, 'theirs', { recover: false });
  for (const [name, code] of Object.entries(files))
    folder.put(`specs/${name}`, `${code}\n`.replace('PRELUDE', PRELUDE));
}

/** Every check that was given a name has left 200 under it, and nothing else has changed. */
function assertOutcome(folder, names) {
  const left = folder.names().filter((name) => !/^(node_modules|package.*|specs|.*config.*)$/.test(name));
  assert.equal(left, [...names, 'real', 'theirs.lock'].sort());
  assert.equal([folder.read('real'), ...names.map((name) => folder.read(name))], ['real', ...names.map(() => '200')]);
}

function jestFiles(environment) {
  const head = `/** @jest-environment ${environment} */\nconst assert = require('node:assert'); PRELUDE`;
  const mock = (id) => `jest.mock('${id}', () => require('memfs').fs);`;
  const onTheMock = `checks.onTheMock(require('wasi-lockfile'), assert, require('memfs').vol)`;
  return {
    [`${environment}-before.test.js`]: `${head} jest.useFakeTimers({ now: LATER }); const lib = require('wasi-lockfile');
      test('timers', () => checks.inRealTime(lib, assert, '${environment}-before'));`,
    [`${environment}-after.test.js`]: `${head} const lib = require('wasi-lockfile');
      test('timers', () => { jest.useFakeTimers({ now: LATER }); return checks.inRealTime(lib, assert, '${environment}-after'); });
      test('values', () => checks.withValuesOfThisRealm(lib, assert, '${environment}-values'));
      test('spies', () => { jest.spyOn(lib, 'writeFileSync').mockImplementation(() => {}); lib.writeFileSync('real', ''); });
      test('a reset keeps the locks known', () => {
        const held = lib.lockSync('real'); jest.resetModules(); require('wasi-lockfile').cleanup(); assert.equal(held.state, 'unlocked');
      });
      test('a mock after a reset', () => {
        jest.useRealTimers(); jest.resetModules(); jest.doMock('node:fs', () => require('memfs').fs); return ${onTheMock};
      });`,
    [`${environment}-mock.test.js`]: `${head} ${mock('fs')} ${mock('node:fs')} test('mock', () => ${onTheMock});`,
    [`${environment}-empty-mock.test.js`]: `${head} jest.mock('fs', () => ({})); const lib = require('wasi-lockfile');
      test('it loads, and fails without a disk', () => assert.rejects(lib.writeFile('real', '')));`,
    [`${environment}-bare-mock.test.js`]: `${head} ${mock('fs')} test('mock', () => ${onTheMock});`,
  };
}

function jestFlags(folder) {
  return [
    '--runInBand',
    '--detectOpenHandles',
    '--testTimeout=120000',
    `--cacheDirectory=${folder.at('node_modules/.cache')}`,
  ];
}

tests.needs('posix', 'jest')('under Jest, in its node and jsdom environments', async (folder) => {
  await setUp(folder, { ...jestFiles('node'), ...jestFiles('jsdom') });
  const { stderr } = await succeed(folder, [process.execPath, findTool('jest'), ...jestFlags(folder)]);
  assert.match(stderr, '18 passed, 18 total');
  assert.not.match(stderr, /warning|torn down|open handle/i);
  assertOutcome(
    folder,
    ['node', 'jsdom'].flatMap((name) => [`${name}-before`, `${name}-after`, `${name}-values`]),
  );
});

tests.needs('posix', 'jest29')('under Jest 29, a mock of either name of fs is followed', async (folder) => {
  await setUp(folder, jestFiles('node'));
  const { stderr } = await succeed(folder, [process.execPath, findTool('jest29'), ...jestFlags(folder)]);
  assert.match(stderr, '9 passed, 9 total');
  assertOutcome(folder, ['node-before', 'node-after', 'node-values']);
});

tests.needs('posix', 'vitest')('under Vitest, whose mocks reach it once it is inlined', async (folder) => {
  const head = `import assert from 'node:assert'; import { test, vi } from 'vitest'; PRELUDE`;
  const fake = `vi.useFakeTimers({ now: LATER, toFake: ['setTimeout', 'clearTimeout', 'setImmediate', 'Date', 'queueMicrotask', 'performance', 'hrtime'] });`;
  const mock = (factory) => `${head} import * as lib from 'wasi-lockfile'; import { vol } from 'memfs';
    vi.mock('node:fs', async () => ${factory}); test('mock', () => checks.onTheMock(lib, assert, vol));`;
  await setUp(folder, {
    'before.test.mjs': `${head} test('timers', async () => { ${fake} await checks.inRealTime(await import('wasi-lockfile'), assert, 'before'); });`,
    'after.test.mjs': `// @vitest-environment jsdom\n${head} import * as lib from 'wasi-lockfile';
      test('timers', () => { ${fake} return checks.inRealTime(lib, assert, 'after'); });
      test('values', () => checks.withValuesOfThisRealm(lib, assert, 'values'));`,
    'default.mock.test.mjs': mock(`({ default: (await import('memfs')).fs })`),
    'named.mock.test.mjs': mock(`({ ...(await import('memfs')).fs })`),
  });
  const vitest = [process.execPath, findTool('vitest'), 'run', '--no-color', '--testTimeout=120000'];
  assert.match((await succeed(folder, [...vitest, 'before', 'after'])).stdout, '3 passed (3)');
  folder.put('vitest.config.mjs', `export default { test: { server: { deps: { inline: ['wasi-lockfile'] } } } };`);
  assert.match((await succeed(folder, vitest)).stdout, '5 passed (5)');
  assertOutcome(folder, ['before', 'after', 'values']);
});

for (const node of ['node20', 'node26']) {
  tests.needs('posix', node)(`under node:test on ${node}, with fake timers that come and go`, async (folder) => {
    const head = `import assert from 'node:assert'; import { mock, test } from 'node:test'; PRELUDE`;
    const [fake, load] = ['mock.timers.enable({ now: LATER });', `const lib = await import('wasi-lockfile');`];
    const run = (name) => `test('timers', () => checks.inRealTime(lib, assert, '${name}'));`;
    await setUp(folder, {
      'before.test.mjs': `${head} ${fake} ${load} ${run('before')}`,
      'restored.test.mjs': `${head} ${fake} ${load} mock.timers.reset(); ${run('restored')}`,
      'after.test.mjs': `${head} ${load} ${fake} ${run('after')}`,
      'mock.test.mjs': `${head} import { fs, vol } from 'memfs'; import { createRequire } from 'node:module';
        createRequire(import.meta.url)('wasi-lockfile').lockStatus('real'); mock.module('node:fs', { defaultExport: fs });
        ${load} test('mock', () => checks.onTheMock(lib, assert, vol));`,
    });
    const { stdout } = await succeed(folder, [
      findTool(node),
      '--experimental-test-module-mocks',
      '--test',
      '--test-reporter=tap',
    ]);
    assert.match(stdout, '# pass 4\n');
    assertOutcome(folder, ['before', 'restored', 'after']);
  });
}

tests.run();
