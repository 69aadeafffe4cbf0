// LockFile and TempFile, beyond the table of states.

import { Buffer } from 'node:buffer';
import fs from 'node:fs';
import path from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import * as lib from '../../dist/index.js';
import { evaluate } from '../support/children.js';
import { assert, fails, rejection, suite } from '../support/harness.js';

const test = suite('handles');
const LARGE = Buffer.alloc(40 << 20, 'L');

for (const recover of [true, false]) {
  for (const closed of [false, true]) {
    const kind = `${closed ? 'a closed' : 'an open'} ${recover ? 'lock' : 'plain lock'}`;
    const needs = closed && recover ? [] : ['unlink-while-open'];
    test.needs(...needs)(`when a person deletes ${kind} and another takes it, theirs is untouched`, async (folder) => {
      for (const end of ['commit', 'rollback', 'cleanup']) {
        folder.empty();
        const ours = lib.lockSync(folder.put('file', 'old'), { recover });
        ours.writeSync('ours');
        if (closed) ours.closeSync();
        // As `rm *.lock` does. On ext4 the next file then gets the same inode number, if it is free.
        for (const name of folder.names()) if (name.endsWith('.lock')) fs.rmSync(folder.at(name));
        folder.put('file.lock', 'theirs');
        if (closed) await fails('ELOCKLOST', ours.reopen());
        if (end === 'commit') await fails('ELOCKLOST', ours.commit());
        else await (end === 'cleanup' ? lib.cleanup() : ours.rollback());
        assert.is(ours.state, 'unlocked');
        folder.holds({ file: 'old', 'file.lock': 'theirs' });
      }
    });
  }
}

test('the descriptor is the real one, and others may write to a closed lock', async (folder) => {
  const lock = await lib.lock(folder.file);
  fs.writeSync(lock.fd, 'a');
  await lock.write('b');
  await lock.close();
  fs.appendFileSync(lock.lockPath, 'c');
  await lock.commit();
  assert.instance(lock, lib.LockFile);
  folder.holds({ file: 'abc' });
});

test.needs('symlinks')('path has its symlinks resolved', (folder) => {
  folder.put('real/file', '');
  fs.symlinkSync('real', folder.at('alias'));
  fs.symlinkSync('alias/file', folder.at('link'));
  const lock = lib.lockSync(folder.at('link'));
  assert.equal(
    [lock.path, lib.lockStatus(folder.at('link')).lockPath],
    [folder.at('real/file'), folder.at('real/file.lock')],
  );
  lock.rollbackSync();
});

test.needs('symlinks')('a lock stays in its directory when a symlink to that is changed', async (folder) => {
  folder.put('one/file', '1');
  folder.put('two/file', '2');
  const point = (name) =>
    fs.rmSync(folder.at('current'), { force: true }) ?? fs.symlinkSync(name, folder.at('current'));
  point('one');
  const lock = await lib.lock(folder.at('current/file'), { append: true });
  point('two');
  await lock.write('+');
  await lock.commit();
  await lib.update(folder.at('current/file'), (text) => point('one') ?? `${text}!`);
  assert.equal(
    [folder.read('one/file'), folder.read('two/file'), folder.names('one'), folder.names('two')],
    ['1+', '2!', ['file'], ['file']],
  );
});

test('a hold that overlaps the handle’s last commit keeps its place in the file’s queue', async (folder) => {
  const lock = await lib.lock(folder.file);
  const again = { append: true, timeout: 60_000 };
  await Promise.all([
    lock.write('0'),
    lock.commit(),
    lock.hold(folder.file, again),
    lock.write('1'),
    lock.commit(),
    lib.appendFile(folder.file, '2'),
  ]);
  folder.holds({ file: '012' });
});

test('a commit onto the lock’s own name is refused, and a bad destination keeps the lock', async (folder) => {
  const lock = lib.lockSync(folder.file);
  await fails('ERR_INVALID_ARG_TYPE', lock.commit({ to: 7 }), /options\.to/);
  await fails('ERR_INVALID_ARG_TYPE', lock.commit(new URL('file:///elsewhere')), /a URL/);
  await fails('EINVAL', lock.commit({ to: lock.lockPath }));
  folder.holds({});
});

test('overlapping calls run in order', async (folder) => {
  const lock = new lib.LockFile();
  const calls = [
    lock.hold(folder.file),
    lock.write('a'),
    lock.write(LARGE),
    lock.write('z'),
    lock.close(),
    lock.commit(),
  ];
  await fails('ERR_LOCK_STATE', () => lock.commitSync(), /still at work/);
  await fails('ERR_LOCK_STATE', lock.write('late'));
  await Promise.all(calls);
  const text = folder.read();
  assert.equal([text.length, text.slice(0, 2), text.slice(-2)], [LARGE.length + 2, 'aL', 'Lz']);
});

for (const [name, end] of Object.entries({ rollbackSync: (lock) => lock.rollbackSync(), cleanup: lib.cleanup })) {
  test.needs('unlink-while-open')(
    `${name} under a write in flight frees the name at once, and the descriptor only afterwards`,
    async (folder) => {
      const lock = await lib.lock(folder.file);
      const { fd } = lock;
      const written = lock.write(LARGE);
      end(lock);
      folder.holds({});
      const bystander = fs.openSync(folder.at('bystander'), 'w');
      assert.is.not(bystander, fd);
      await fails('ERR_LOCK_STATE', written);
      await fails('EBADF', () => fs.fstatSync(fd));
      fs.closeSync(bystander);
      folder.holds({ bystander: '' });
    },
  );
}

test('an abort during a large write leaves the old contents, and the event loop turns meanwhile', async (folder) => {
  folder.put('file', 'old');
  const controller = new AbortController();
  const written = lib.writeFile(folder.file, LARGE, { signal: controller.signal });
  const watch = () =>
    fs.existsSync(`${folder.file}.lock`) || folder.read() !== 'old' ? controller.abort('enough') : setImmediate(watch);
  setImmediate(watch);
  assert.is(await rejection(written), 'enough');
  folder.holds({ file: 'old' });
});

test('a stream has back-pressure, and its end neither closes nor commits', async (folder) => {
  const lock = await lib.lock(folder.file);
  const stream = lock.createWriteStream();
  assert.is(stream.write(LARGE.subarray(0, 1 << 20)), false);
  await pipeline(Readable.from(['a', 'b']), stream);
  assert.equal([lock.state, fs.existsSync(folder.file)], ['locked-open', false]);
  await lock.commit();
  assert.is(folder.read().slice(-3), 'Lab');
});

test('a commit waits for what the stream still holds', async (folder) => {
  const lock = await lib.lock(folder.file);
  const stream = lock.createWriteStream();
  stream.cork();
  for (const piece of ['a', 'b', 'c']) stream.write(piece);
  await fails('ERR_LOCK_STATE', () => lock.commitSync());
  await lock.commit();
  folder.holds({ file: 'abc' });
});

test('a pipeline that broke cannot be committed', async (folder) => {
  const lock = await lib.lock(folder.put('file', 'old'));
  async function* source() {
    yield 'half';
    throw new Error('broken');
  }
  await rejection(pipeline(Readable.from(source()), lock.createWriteStream()));
  await fails('ECANCELED', lock.commit(), /cut short/);
  folder.holds({ file: 'old' });
});

test('disposing rolls back, unless it has been committed', async (folder) => {
  // Node has them under these names since 20.4.
  const { dispose = Symbol.for('nodejs.dispose'), asyncDispose = Symbol.for('nodejs.asyncDispose') } = Symbol;
  lib.lockSync(folder.at('a'))[dispose]();
  await (await lib.lock(folder.at('b')))[asyncDispose]();
  lib.tempFileSync({ dir: folder.root })[dispose]();
  const kept = lib.lockSync(folder.at('kept'));
  kept.commitSync();
  kept[dispose]();
  folder.holds({ kept: '' });
});

test('a temporary file has a random private name, and is renamed or removed once', async (folder) => {
  const options = { dir: folder.root, prefix: 'pre-', suffix: '.txt' };
  const [first, second] = [await lib.tempFile(options), lib.tempFileSync(options)];
  assert.match(path.basename(first.path), /^pre-[0-9a-f]{12}\.txt$/);
  if (process.platform !== 'win32') assert.is(fs.statSync(first.path).mode & 0o777, 0o600);
  await first.write('gone');
  await first.close();
  await first.reopen();
  await first.write('kept');
  await first.renameTo(folder.file);
  await second.remove();
  for (const file of [first, second]) {
    file.removeSync();
    assert.equal([file.active, file.fd], [false, -1]);
    await fails('ERR_LOCK_STATE', file.renameTo(folder.file));
  }
  folder.holds({ file: 'kept' });
});

test('a temporary file by path is exclusive, and a failed rename deletes it', async (folder) => {
  const file = lib.tempFileSync({ path: folder.file });
  await fails('EEXIST', lib.tempFile({ path: folder.file }));
  await fails('ERR_INVALID_ARG_VALUE', lib.tempFile({ dir: folder.root, prefix: '../' }), /prefix/);
  await fails('ENOENT', file.renameTo(folder.at('missing/file')));
  folder.holds({});
});

test('temporary files are deleted at exit', async (folder) => {
  const paths = await evaluate(folder, `say([lib.tempFileSync().path, lib.tempFileSync({ dir: '.' }).path]);`);
  assert.equal(paths.map(fs.existsSync), [false, false]);
});

test.run();
