// Node with something taken away: WebAssembly, address space, or what its permission model withholds.

import fs from 'node:fs';
import { findTool } from '../../scripts/tools.js';
import { shell } from '../support/children.js';
import { assert, suite } from '../support/harness.js';
import { install, succeed } from '../support/install.js';

const tests = suite('a restricted Node');

/** Runs each call behind the words of `command`, and returns `{ code, message }` for it, or null if it worked. */
async function outcomes(folder, command, calls) {
  const program = `import * as lib from 'wasi-lockfile'; const outcomes = [];
    for (const call of [${calls.map((call) => `async () => lib.${call}`)}]) {
      outcomes.push(await call().then(() => null, (error) => ({ code: error instanceof lib.LockError && error.code, message: error.message })));
    }
    console.log(JSON.stringify(outcomes));`;
  return JSON.parse((await succeed(folder, [...command, folder.put('main.mjs', program)])).stdout);
}

function assertRefused(outcome, code, pattern) {
  assert.is(outcome?.code, code);
  assert.match(outcome.message, pattern);
}

async function setUp(folder) {
  await install(folder);
  folder.put('data/file', 'old', 0o640);
}

function assertHolds(folder, text) {
  assert.equal([folder.names('data'), folder.read('data/file')], [['file'], text]);
}

const WRITES = [`writeFile('data/file', 'new')`, `updateSync('data/file', () => 'new')`];
const test = tests.needs('linux', 'node20', 'node26');

test('without WebAssembly every call fails with ERR_NO_WASM, which names the flag', async (folder) => {
  await setUp(folder);
  const calls = [
    ...WRITES,
    `lock('data/file')`,
    `tempFile()`,
    `lockStatus('data/file')`,
    `updateAll(['data/file'], () => [''])`,
  ];
  for (const node of ['node20', 'node26']) {
    const [cleanup, ...rest] = await outcomes(folder, [findTool(node), '--jitless'], ['cleanup()', ...calls]);
    assert.is(cleanup, null);
    for (const outcome of rest) assertRefused(outcome, 'ERR_NO_WASM', '--jitless');
  }
  assertHolds(folder, 'old');
});

test('without address space the error names a flag, and that flag helps', async (folder) => {
  await setUp(folder);
  const limited = [...shell('ulimit -v 4000000'), findTool('node20')];
  for (const outcome of await outcomes(folder, limited, WRITES))
    assertRefused(outcome, 'ERR_NO_WASM', '--disable-wasm-trap-handler');
  assertHolds(folder, 'old');
  assert.equal(await outcomes(folder, [...limited, '--disable-wasm-trap-handler'], WRITES), [null, null]);
  assertHolds(folder, 'new');
});

for (const [node, flag] of Object.entries({ node20: '--experimental-permission', node26: '--permission' })) {
  test(`under the permission model of ${node} each refusal has a way out, and without a flush it works`, async (folder) => {
    await setUp(folder);
    const command = [findTool(node), flag, `--allow-fs-read=${folder.root}`, `--allow-fs-write=${folder.at('data')}`];
    const refusals = {
      [WRITES[0]]: /permission model forbids every flush.*fsync: false/,
      [WRITES[1]]: /permission model forbids every flush.*fsync: false/,
      "writeFile('elsewhere', '', { fsync: false })": /--allow-fs-write/,
    };
    const results = await outcomes(folder, command, Object.keys(refusals));
    for (const [i, pattern] of Object.values(refusals).entries())
      assertRefused(results[i], 'ERR_ACCESS_DENIED', pattern);
    assertHolds(folder, 'old');

    assert.equal(await outcomes(folder, command, [`appendFile('data/file', '+', { fsync: false })`]), [null]);
    assertHolds(folder, 'old+');
    assert.is(folder.mode('data/file') & ~0o640, 0);

    // A removal has only a directory to flush.
    assertRefused(
      (await outcomes(folder, command, [`update('data/file', () => lib.REMOVE)`]))[0],
      'ERR_ACCESS_DENIED',
      'fsync: false',
    );
    assert.not(fs.existsSync(folder.at('data/file.lock')));
  });
}

tests.run();
