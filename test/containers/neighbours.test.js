// Git and the released version know nothing of the socket, and must not mind it.

import * as lib from 'wasi-lockfile';
import { evaluate, holder, run, start } from '../support/children.js';
import { container, deadContainer, killContainer, socketsIn } from '../support/containers.js';
import { assert, suite } from '../support/harness.js';
import { releasedLibrary } from '../support/release.js';

const tests = suite('beside a socket');
const test = tests.needs('namespaces', 'git');

test('Git lists, checks and packs its refs, and respects the lock', async (folder) => {
  const env = { PATH: process.env.PATH, HOME: folder.root, GIT_CONFIG_NOSYSTEM: '1' };
  const git = (words) => run(['git', ...words.split(' ')], { cwd: folder.root, env });
  await git('init --initial-branch main');
  await git('-c user.name=a -c user.email=a@example.com commit --allow-empty -m first');
  const { stdout: refs } = await git('for-each-ref');
  assert.match(refs, 'refs/heads/main');

  const living = await holder(folder, '.git/refs/heads/topic', {}, container());
  assert.is(socketsIn(folder, '.git/refs/heads').length, 1);
  for (const words of ['for-each-ref', 'fsck', 'pack-refs --all', 'gc --quiet', 'for-each-ref']) {
    const stdout = words === 'for-each-ref' ? refs : '';
    assert.equal(await git(words), { status: 0, signal: null, stdout, stderr: '' }, words);
  }
  assert.match((await git('branch topic')).stderr, 'topic.lock');
  await killContainer(living);
  assert.is(lib.breakLock(folder.at('.git/refs/heads/topic')), true);
  assert.is((await git('branch topic')).status, 0);
});

const released = () => `const old = await import('${releasedLibrary()}');`;

test("the release waits for a container's lock, and its sweep leaves the socket", async (folder) => {
  const living = await holder(folder, 'file', {}, container());
  const body = `${released()} old.writeFileSync('other', 'x'); old.breakLock('other');
    say([await old.lock('file').catch((error) => error.holder)]);`;
  assert.equal([await evaluate(folder, body), lib.lockStatus(folder.file).holder], [['unknown'], 'alive']);
  await living.tell().ended;
  folder.holds({ file: 'theirs', other: 'x' });
});

test('the socket that the release leaves after staleAfter is swept', async (folder) => {
  await deadContainer(folder);
  await evaluate(folder, `${released()} old.writeFileSync('file', 'new', { staleAfter: 0 });`);
  assert.equal([socketsIn(folder).length, lib.breakLock(folder.file)], [1, false]);
  folder.holds({ file: 'new' });
});

test('the release in a container has no socket, and is not taken for dead', async (folder) => {
  await deadContainer(folder, 'other');
  await start(folder, `${released()} old.lockSync('file'); say('held'); stay();`, container()).says('held');
  assert.is(lib.lockStatus(folder.file).holder, 'unknown');
});

tests.run();
