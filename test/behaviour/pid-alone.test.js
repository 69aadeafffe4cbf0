// Without /proc, as on macOS and Windows, all that can be seen of a holder is whether its pid is in use.

import fs from 'node:fs';
import { evaluate, start } from '../support/children.js';
import { assert, suite, until } from '../support/harness.js';

const test = suite('a holder that is known by its pid alone');

/** On Linux, the programs are told that they run on macOS. */
const NO_PROC = process.platform === 'linux' ? `Object.defineProperty(process, 'platform', { value: 'darwin' });` : '';
const HOLD = `${NO_PROC} const held = lib.lockSync('file'); held.writeSync('theirs'); say('held');`;

/** For a program: `take(options)` says "taken", or what keeps it from the lock. */
const TAKE = `${NO_PROC} const take = (options) =>
  lib.writeFile('file', 'new', { timeout: 0, ...options }).then(() => 'taken', (error) => error.holder ?? error.code);`;

/** Leaves the lock of a killed holder whose pid has gone to this process. */
async function leaveLockWithOurPid(folder) {
  await (await start(folder, `${HOLD} stay();`).says('held')).kill();
  const [name] = folder.ownerLinks();
  const pid = process.pid.toString(16).padStart(8, '0');
  fs.renameSync(folder.at(name), folder.at(name.split('-').with(4, pid).join('-')));
}

test('a lock whose pid has gone to another process is alive, and yields to staleAfter', async (folder) => {
  await leaveLockWithOurPid(folder);
  const body = `${TAKE} say([await take(), await take({ staleAfter: 600_000 }), await take({ staleAfter: 0 })]);`;
  assert.equal(await evaluate(folder, body), ['alive', 'alive', 'taken']);
  folder.holds({ file: 'new' });
});

test('such a lock is dead if it is from before this boot', async (folder) => {
  await leaveLockWithOurPid(folder);
  fs.utimesSync(`${folder.file}.lock`, 1e9, 1e9);
  assert.equal(await evaluate(folder, `${TAKE} say([lib.lockStatus('file').holder, await take()]);`), [
    'dead',
    'taken',
  ]);
  folder.holds({ file: 'new' });
});

test('a living holder renews its lock unasked, and so keeps it', async (folder) => {
  const living = await start(folder, `${HOLD} await told(); held.commitSync();`).says('held');
  const age = () => Date.now() - fs.statSync(`${folder.file}.lock`).mtimeMs;
  for (let round = 0; round < 2; round++) {
    const then = Date.now() / 1000 - 100;
    fs.utimesSync(`${folder.file}.lock`, then, then);
    await until(() => age() < 50_000);
  }
  assert.equal(await evaluate(folder, `${TAKE} say([await take({ staleAfter: 50_000 })]);`), ['alive']);
  await living.tell().ended;
  folder.holds({ file: 'theirs' });
});

test.run();
