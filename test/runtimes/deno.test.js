// Deno with access to one directory and nothing else.

import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { findTool } from '../../scripts/tools.js';
import { atTerminal, Child, holder, run, shell, source } from '../support/children.js';
import { assert, suite, until } from '../support/harness.js';

const tests = suite('Deno with two permissions');
const test = tests.needs('linux', 'deno', 'script');

function deno(folder, body) {
  return [
    findTool('deno'),
    'run',
    '--no-lock',
    '--no-config',
    `--allow-read=${folder.root}`,
    `--allow-write=${folder.root}`,
    source(body),
  ];
}

async function onScreen(folder, command) {
  const { status, stdout } = await run(atTerminal(command), { cwd: folder.root });
  return [stdout, status];
}

test('everything works at a terminal, with no prompt and no warning', async (folder) => {
  folder.put('file', 'old', 0o640);
  fs.symlinkSync('file', folder.at('link'));
  await holder(folder, 'theirs');
  const body = `await lib.appendFile('link', '+');
    await Promise.all([lib.update('file', (text) => text + '+', 'utf8'), lib.writeFile('a/b', new Uint8Array(1 << 20), { mkdir: true, shared: 'group' })]);
    lib.updateAllSync(['file', 'a/../other'], ([text]) => [text + '+', 'new']);
    await lib.tempFileSync({ dir: '.' }).renameTo('temporary');
    const lock = lib.lockSync('left');
    const error = await lib.lock('theirs', { timeout: 30 }).catch((error) => error);
    say([lock.path === ${JSON.stringify(folder.at('left'))}, lib.lockStatus('left').holder, error.holder]);`;
  assert.equal(await onScreen(folder, deno(folder, body)), ['[true,"alive","unknown"]\r\n', 0]);
  assert.equal([folder.read(), folder.mode(), fs.existsSync(folder.at('left.lock'))], ['old+++', 0o640, false]);
});

test('it can make the one directory that it was given', async (folder) => {
  const command = deno({ root: folder.at('new') }, `await lib.writeFile('new/file', 'x', { mkdir: true });`);
  assert.equal([await onScreen(folder, command), folder.read('new/file')], [['', 0], 'x']);
});

test('others cannot judge its lock, and a signal still removes it', async (folder) => {
  const child = await new Child(deno(folder, `lib.lockSync('file'); stay(); say('held');`), { cwd: folder.root }).says(
    'held',
  );
  assert.is(lib.lockStatus(folder.file).holder, 'unknown');
  const { signal, stderr } = await child.kill('SIGTERM');
  assert.equal([signal, stderr], ['SIGTERM', '']);
  folder.holds({});
});

test('a file outside the directory is refused, with the flags that would help', async (folder) => {
  folder.put('file', 'old');
  const body = `await lib.writeFile('file', 'new').catch((error) => say(error.code + error.message));`;
  const { stdout } = await run(deno({ root: folder.at('other') }, body), { cwd: folder.root });
  assert.match(stdout, /^ENOTCAPABLE.*\n.*--allow-read and --allow-write/);
  folder.holds({ file: 'old' });
});

test('under nohup it outlives a hang-up, though it cannot read which signals it ignores', async (folder) => {
  const body = `const held = lib.lockSync('file'); await told();
    await new Promise((resolve) => setTimeout(resolve, 100)); held.commitSync();`;
  const command = [...shell('exec >nohup.out'), 'nohup', ...deno(folder, body)];
  const child = new Child(command, { cwd: folder.root });
  await until(() => fs.existsSync(folder.at('file.lock')));
  child.kill('SIGHUP');
  assert.is((await child.tell().ended).status, 0);
  folder.holds({ file: '', 'nohup.out': '' });
});

tests.run();
