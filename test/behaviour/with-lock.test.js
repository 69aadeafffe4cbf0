// A lock with no write.

import { once } from 'node:events';
import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { deadHolder, holder } from '../support/children.js';
import { assert, fails, gate, rejection, suite, twins } from '../support/harness.js';

const test = suite('withLock');

for (const [twin, { withLock }] of Object.entries(twins(lib))) {
  test(`${twin}: it locks a file, a directory or a bare name, and passes on the result`, async (folder) => {
    folder.put('file', 'old');
    folder.put('dir/sub/inner', '');
    const locks = { file: 'file', nothing: 'nothing', dir: 'dir', 'dir/': 'dir', 'dir/.': 'dir', 'dir/sub/..': 'dir' };
    for (const [given, name] of Object.entries(locks)) {
      const path = `${folder.root}/${given}`;
      const { lockPath, holder } = await withLock(path, () => lib.lockStatus(path));
      assert.equal([lockPath, holder], [folder.at(`${name}.lock`), 'alive']);
    }
    assert.equal([folder.names(), folder.names('dir'), folder.read()], [['dir', 'file'], ['sub'], 'old']);
  });

  test(`${twin}: it releases the lock when the work throws, recovers a dead one and respects a living one`, async (folder) => {
    await deadHolder(folder);
    const thrown = Object.assign(new Error('mine'), { code: 'MINE' });
    const throwing = () => {
      throw thrown;
    };
    assert.is(await fails('MINE', () => withLock(folder.file, throwing)), thrown);
    folder.holds({});
    await holder(folder);
    await fails('ELOCKED', () => withLock(folder.file, assert.unreachable, { timeout: 20 }));
  });

  test.needs('unlink-while-open')(
    `${twin}: a lock that was lost fails the call, and its successor is left alone`,
    async (folder) => {
      const rob = (held) => {
        lib.breakLock(folder.file, { force: true });
        folder.put('file.lock', 'theirs');
        assert.is(held.signal.reason.code, 'ELOCKLOST');
      };
      await fails('ELOCKLOST', () => withLock(folder.file, rob));
      folder.holds({ 'file.lock': 'theirs' });
    },
  );
}

test.needs('unlink-while-open')('work that only waits is told when the lock is lost', async (folder) => {
  let reason;
  const work = async ({ signal }) => {
    fs.rmSync(folder.at('file.lock'));
    await once(signal, 'abort');
    reason = signal.reason;
  };
  await fails('ELOCKLOST', lib.withLock(folder.file, work));
  assert.is(reason.code, 'ELOCKLOST');
  folder.holds({});
});

test('an abort reaches the work, and the lock is kept until that has settled', async (folder) => {
  const controller = new AbortController();
  const [told, finish] = [gate(), gate()];
  const work = ({ signal }) => {
    signal.addEventListener('abort', () => told.open(signal.reason));
    controller.abort('stop');
    return finish.opened;
  };
  const call = lib.withLock(folder.file, work, { signal: controller.signal });
  assert.is(await told.opened, 'stop');
  await fails('ELOCKED', lib.lock(folder.file));
  finish.open('result');
  assert.is(await call, 'result');
  assert.is(await rejection(lib.withLock(folder.file, assert.unreachable, { signal: controller.signal })), 'stop');
  folder.holds({});
});

test('it is not re-entrant, and says so without advising to stop this process', async (folder) => {
  const inner = () => lib.writeFile(folder.file, 'x', { timeout: 20 });
  for (const outer of [lib.withLock, lib.update]) {
    const { message } = await fails(
      'ELOCKED',
      outer(folder.file, inner),
      /This thread holds the lock, probably in an enclosing call/,
    );
    assert.not.match(message, /stop|--timeout/);
  }
  await lib.withLock(folder.file, () => lib.writeFile(folder.file, 'inside', { lock: false }));
  await fails('ERR_INVALID_ARG_TYPE', () => lib.withLockSync(folder.file, async () => {}));
  folder.holds({ file: 'inside' });
});

test.run();
