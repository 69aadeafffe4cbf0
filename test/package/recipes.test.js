// Runs each recipe as it stands, in the situation that it is for.

import fs from 'node:fs';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { lockSync } from '../../dist/index.js';
import { BIN, Child, deadHolder, LIBRARY, project, run } from '../support/children.js';
import { assert, suite } from '../support/harness.js';

const test = suite('the recipes');
const SECTIONS = fs.readFileSync(project('docs/recipes.md'), 'utf8').split('\n## ');

function recipe(title) {
  return /```\w+\n(.*?)```/s.exec(SECTIONS.find((section) => section.startsWith(title)))[1];
}

function commandFor(code) {
  return [process.execPath, '--input-type=module', '-e', code.replace("'wasi-lockfile'", `'${LIBRARY}'`)];
}

/** Runs it in several processes at once, and returns what each printed. */
async function cook(folder, code, times = 1) {
  const ends = await Promise.all(Array.from({ length: times }, () => run(commandFor(code), { cwd: folder.root })));
  for (const { status, stderr } of ends) assert.is(status, 0, stderr);
  return ends.map(({ stdout }) => stdout.trim());
}

test('the same text is not written again, and another is', async (folder) => {
  fs.utimesSync(folder.put('out.txt', 'generated'), 1, 1);
  await cook(folder, recipe('Write only'));
  assert.is(fs.statSync(folder.at('out.txt')).mtimeMs, 1000);
  folder.put('out.txt', 'other');
  await cook(folder, recipe('Write only'));
  folder.holds({ 'out.txt': 'generated' });
});

test('one of many creates the file, and an empty one counts as there', async (folder) => {
  assert.equal((await cook(folder, recipe('Create only'), 3)).sort(), ['false', 'false', 'true']);
  folder.put('key.txt', '');
  assert.equal(await cook(folder, recipe('Create only')), ['false']);
});

test.needs('posix')('the backup of a private file is private', async (folder) => {
  folder.put('app.conf', 'old', 0o600);
  folder.put('app.conf.bak', 'older', 0o644);
  await cook(folder, recipe('Keep a backup'));
  folder.holds({ 'app.conf': 'new', 'app.conf.bak': 'old' });
  assert.equal([folder.mode('app.conf'), folder.mode('app.conf.bak')], [0o600, 0o600]);
});

test('a second server finds the first, and a third takes the place of a killed one', async (folder) => {
  const serve = () => new Child(commandFor(recipe('One instance')), { cwd: folder.root }).says('}');
  const first = await serve();
  const { pid, port } = JSON.parse((await cook(folder, recipe('One instance')))[0]);
  assert.is(pid, first.pid);
  assert.is(await text(net.connect(port, '127.0.0.1')), 'hello');
  await first.kill();
  const third = await serve();
  assert.is(JSON.parse(third.stdout).pid, third.pid);
  third.process.stdin.end();
  await third.ended;
  folder.holds({});
});

test('the log grows in place', async (folder) => {
  const { ino } = fs.statSync(folder.put('app.log', 'old\n'));
  await cook(folder, recipe('Add to'), 3);
  folder.holds({ 'app.log': `old\n${'started\n'.repeat(3)}` });
  assert.is(fs.statSync(folder.at('app.log')).ino, ino);
});

test('work that hangs gives the lock up while its process lives', async (folder) => {
  const code = `${recipe('Limit how')} console.log('over'); process.stdin.resume();`;
  await new Child(commandFor(code), { cwd: folder.root }).says('over');
  folder.holds({});
});

test.needs('posix')('a token is refreshed once, and saved in spite of Ctrl-C', async (folder) => {
  await cook(folder, recipe('Refresh'), 3);
  assert.is(JSON.parse(folder.read('token.json')).serial, 1);

  folder.put('token.json', '{"serial":1,"expires":0}');
  const request = "(process.kill(process.pid, 'SIGINT'), await new Promise((go) => setTimeout(go, 100)), {";
  const interrupted = recipe('Refresh').replace('async (old) => ({', `async (old) => ${request}`);
  assert.is((await run(commandFor(interrupted), { cwd: folder.root })).status, 130);
  assert.is(JSON.parse(folder.read('token.json')).serial, 2);
  assert.equal(folder.names(), ['token.json']);
});

test.needs('posix')('a cron job starts nothing beside a living run, and runs after a killed one', async (folder) => {
  const script = recipe('A cron job').replace('npx wasi-lockfile', '"$@"');
  const job = () => run(['sh', '-c', script, 'sh', ...BIN], { cwd: folder.root });
  const held = lockSync(folder.at('nightly'));
  assert.is((await job()).status, 75);
  held.rollbackSync();
  await deadHolder(folder, 'nightly');
  assert.is((await job()).status, 0);
  folder.holds({ 'nightly.log': 'done\n' });
});

test.run();
