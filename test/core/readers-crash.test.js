// Kills a real reader before each system call that changes the disk, and fails each call in turn.

import { existsSync } from 'node:fs';
import * as lib from 'wasi-lockfile';
import { start } from '../support/children.js';
import { assert, fails, suite } from '../support/harness.js';
import { reader } from '../support/lines.js';
import { intercepting, systemError, trace } from '../support/syscalls.js';

const SYSCALLS = new URL('../support/syscalls.js', import.meta.url).href;
const test = suite('a reader that is killed or fails', 'linux', 'time');

function killedAt(index, script) {
  return `const { intercept } = await import('${SYSCALLS}');
    const changes = (name, [, flags]) =>
      name === 'open' ? flags & fs.constants.O_CREAT : /^(write|link|rename|unlink|mkdir|rmdir)$/.test(name);
    let count = 0;
    intercept((name, args, proceed) =>
      changes(name, args) && count++ === ${index} ? process.kill(process.pid, 'SIGKILL') : proceed());
    ${script};`;
}

const READS = `lib.withReadLockSync('file', () => {}, { timeout: 0 })`;
const deadReader = async (folder) => void (await (await reader(folder)).kill());

/** `before` may return a reader that stays. `changes` is how many calls change the disk, at least. */
const SCRIPTS = {
  'the only reader': { script: READS, changes: 10 },
  'a reader who joins a living one': { script: READS, before: reader, changes: 3 },
  'a reader who joins a dead one': { script: READS, before: deadReader, changes: 8 },
  'a writer who recovers a read lock': { script: `lib.withLockSync('file', () => {})`, before: deadReader, changes: 9 },
};

for (const [title, { script, before, changes }] of Object.entries(SCRIPTS)) {
  test(`a kill at any point of ${title} lets no writer in early, and the next one in at once`, async (folder) => {
    for (let index = 0; ; index++) {
      const living = await before?.(folder);
      const { signal, stderr } = await start(folder, killedAt(index, script)).ended;
      assert.is(stderr, '');
      if (living) {
        await fails('ELOCKED', () => lib.lockSync(folder.file, { staleAfter: 0 }));
        assert.is((await living.tell().ended).stdout, 'held\ndone\n');
      }
      lib.lockSync(folder.file).rollbackSync();
      assert.is(lib.breakLock(folder.file), false);
      folder.holds({}, `call ${index}`);
      if (signal === null) return assert.ok(index >= changes, `${index} calls`);
    }
  });
}

test('whichever call fails, the work runs only under the lock, and the next writer gets it', async (folder) => {
  const read = () =>
    lib.withReadLockSync(folder.file, () => assert.ok(existsSync(folder.at('file.lock'))), { timeout: 0 });
  read();
  const { length } = await trace(read);
  let failures = 0;
  for (let index = 0; index < length; index++) {
    let count = 0;
    const failOne = (name, _args, proceed) => {
      if (count++ !== index) return proceed();
      if (name === 'close') proceed();
      throw systemError('EIO', name);
    };
    await intercepting(failOne, read).catch((error) => {
      assert.is(error.code, 'EIO', error.stack);
      failures++;
    });
    lib.lockSync(folder.file).rollbackSync();
    lib.breakLock(folder.file);
    folder.holds({}, `call ${index}`);
  }
  assert.ok(failures >= 5);
});

test.run();
