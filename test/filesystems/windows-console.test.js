// Ctrl-C at a Windows console. Wine makes one of a terminal, so this file runs outside it, and types.

import { findTool } from '../../scripts/tools.js';
import { atTerminal, Child, project } from '../support/children.js';
import { assert, suite, until } from '../support/harness.js';

const NODE = project('.tools/windows/node_modules/node20/bin/node');
const tests = suite('a Windows console');
const test = tests.needs('windows-node20', 'script');

/** A console redraws its screen as it likes, so the program says that it is ready with a file. */
async function interrupted(folder, words) {
  const terminal = new Child(atTerminal(['exec', findTool('windows-node20'), ...words]), { cwd: folder.root });
  await until(() => folder.names().includes('ready'));
  terminal.process.stdin.write('\x03');
  return (await terminal.ended).status;
}

test('CMD handles Ctrl-C itself, once, and under the lock', async (folder) => {
  const program = `const fs = require('node:fs');
    process.on('SIGINT', () => {
      fs.appendFileSync('heard', 'x');
      setTimeout(() => process.exit(fs.existsSync('file.lock') ? 9 : 1), 500);
    });
    setTimeout(() => {}, 100000); fs.writeFileSync('ready', '');`;
  folder.put('program.cjs', program);
  assert.is(await interrupted(folder, [project('dist/bin.js'), 'run', 'file', '--', NODE, 'program.cjs']), 9);
  folder.holds({ 'program.cjs': program, ready: '', heard: 'x' });
});

test('Ctrl-C removes a program’s locks', async (folder) => {
  const program = `require(${JSON.stringify(project('dist/index.cjs'))}).lockSync('file');
    setTimeout(() => {}, 100000); require('node:fs').writeFileSync('ready', '');`;
  assert.is.not(await interrupted(folder, [folder.put('program.cjs', program)]), 0);
  folder.holds({ 'program.cjs': program, ready: '' });
});

tests.run();
