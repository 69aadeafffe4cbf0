// writeFile and appendFile.

import { Buffer } from 'node:buffer';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import readline from 'node:readline';
import { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import * as lib from '../../dist/index.js';
import { evaluate, run, shell, start } from '../support/children.js';
import { assert, fails, gate, rejection, suite, twins } from '../support/harness.js';
import { SAMPLES } from '../support/samples.js';

const test = suite('writing');

for (const [twin, { writeFile, appendFile, update, lock }] of Object.entries(twins(lib))) {
  test(`${twin}: files as people save them pass through byte for byte`, async (folder) => {
    for (const [name, bytes] of Object.entries(SAMPLES)) {
      await writeFile(folder.file, bytes);
      await appendFile(folder.file, bytes);
      await update(folder.file, (current) => current);
      assert.ok(fs.readFileSync(folder.file).equals(Buffer.concat([bytes, bytes])), name);
    }
    assert.equal(folder.names(), ['file']);
  });

  test(`${twin}: a view gives its own bytes, and a string those of its encoding`, async (folder) => {
    const { buffer } = new TextEncoder().encode('0123456789');
    const long = `x${'😀é'.repeat(300_000)}`;
    const cases = [
      [new Uint16Array(buffer, 2, 2), undefined, '2345'],
      [new DataView(buffer, 1, 3), null, '123'],
      ['6869', 'hex', 'hi'],
      ['aGk=', { encoding: 'base64' }, 'hi'],
      ['é', 'latin1', [0xe9]],
      ['é'.repeat(32_769), undefined, 'é'.repeat(32_769)],
      [long, undefined, long],
      [long, 'utf16le', Buffer.from(long, 'utf16le')],
    ];
    for (const [data, options, expected] of cases) {
      await writeFile(pathToFileURL(folder.file), data, options);
      assert.ok(fs.readFileSync(folder.file).equals(Buffer.from(expected)), String(options));
    }
  });

  test(`${twin}: a missing file is locked, and a missing parent names mkdir`, async (folder) => {
    (await lock(folder.file)).rollbackSync();
    const error = await fails('ENOENT', () => writeFile(folder.at('a/b/file'), 'new'), /mkdir/);
    assert.equal([error.path, error.syscall, error.name], [folder.at('a/b/file.lock'), 'open', 'LockError']);
    folder.holds({});
    await writeFile(folder.at('a/b/file'), 'new', { mkdir: true });
    assert.equal([folder.names('a/b'), folder.read('a/b/file')], [['file'], 'new']);
  });

  test.needs('symlinks')(`${twin}: a dangling symlink stays, and its target is created`, async (folder) => {
    fs.mkdirSync(folder.at('sub'));
    fs.symlinkSync('../real', folder.at('sub/link'));
    await writeFile(folder.at('sub/link'), 'new');
    assert.equal([fs.readlinkSync(folder.at('sub/link')), folder.read('real')], ['../real', 'new']);
  });

  test.needs('symlinks')(`${twin}: five symlinks are followed; a sixth, or a loop, is ELOOP`, async (folder) => {
    for (let i = 1; i <= 6; i++) fs.symlinkSync(i === 1 ? folder.file : `link${i - 1}`, folder.at(`link${i}`));
    fs.symlinkSync('loop', folder.at('loop'));
    await writeFile(folder.at('link5'), 'new');
    await fails('ELOOP', () => writeFile(folder.at('link6'), 'newer'));
    await fails('ELOOP', () => writeFile(folder.at('loop'), 'newer'));
    assert.is(folder.read(), 'new');
  });

  test.needs('symlinks')(
    `${twin}: without followSymlinks the link itself is replaced, and no secret gets out`,
    async (folder) => {
      fs.symlinkSync(folder.put('secret', 'old', 0o600), folder.file);
      await appendFile(folder.file, '+', { followSymlinks: false });
      folder.holds({ file: 'old+', secret: 'old' });
      assert.equal([fs.lstatSync(folder.file).isFile(), folder.mode()], [true, 0o600]);
    },
  );

  test.needs('posix')(`${twin}: a FIFO, a device and a directory are never replaced`, async (folder) => {
    await run(['mkfifo', folder.at('fifo')]);
    fs.mkdirSync(folder.at('directory'));
    fs.symlinkSync('/dev/null', folder.at('device'));
    for (const [name, code] of Object.entries({
      fifo: 'EFTYPE',
      device: 'EFTYPE',
      directory: 'EISDIR',
      'new/': 'EISDIR',
    })) {
      await fails(code, () => writeFile(folder.at(name), 'x'));
      await fails(code, () => update(folder.at(name), () => 'x'));
      await fails(code, async () => (await lock(folder.file)).commit({ to: folder.at(name) }));
    }
    assert.equal(folder.names(), ['device', 'directory', 'fifo']);
    assert.ok(fs.statSync(folder.at('fifo')).isFIFO());
  });

  test(`${twin}: bad input is named, and touches nothing`, async (folder) => {
    const file = folder.put('file', 'old');
    const [TYPE, VALUE] = ['ERR_INVALID_ARG_TYPE', 'ERR_INVALID_ARG_VALUE'];
    const option = (code, name, value) => [code, name, file, 'x', { [name]: value }];
    const cases = [
      [TYPE, 'path', 7, 'x'],
      [VALUE, 'path', '', 'x'],
      [VALUE, 'path', `${file}\0x`, 'x'],
      [VALUE, 'path', new URL('https://example.com/file'), 'x'],
      [TYPE, 'data', file, undefined],
      [TYPE, 'data', file, { a: 1 }],
      [TYPE, 'data', file, [1, 2]],
      [TYPE, 'options', file, 'x', () => {}],
      [VALUE, 'encoding', file, 'x', 'utf9'],
      option(VALUE, 'timeout', -1),
      option(VALUE, 'timeout', Number.NaN),
      option(TYPE, 'timeout', '5'),
      option(VALUE, 'staleAfter', -1),
      option(TYPE, 'signal', {}),
      option(TYPE, 'fsync', 0),
      option(VALUE, 'mode', 0o10000),
      option(TYPE, 'mode', '644'),
      option(VALUE, 'shared', 0o060),
      option(VALUE, 'shared', 'world'),
      option(TYPE, 'chown', { uid: 0 }),
      option(VALUE, 'flag', 'a'),
      option(VALUE, 'append', true),
    ];
    for (const [code, name, ...args] of cases) {
      assert.instance(await fails(code, () => writeFile(...args), new RegExp(name)), TypeError);
    }
    await fails('ENAMETOOLONG', () => writeFile(folder.at(`${'x/'.repeat(50_000)}x`), 'x', { mkdir: true }), /4096/);
    folder.holds({ file: 'old' });
  });

  test.needs('posix')(`${twin}: a name too long for an owner link gets a plain lock`, async (folder) => {
    const name = 'n'.repeat(250);
    await writeFile(folder.at(name), 'new');
    await fails('ENAMETOOLONG', () => writeFile(folder.at(`${name}n`), 'new'));
    await fails('ENOTDIR', () => writeFile(folder.at(`${name}/file`), 'new'));
    folder.holds({ [name]: 'new' });
  });

  test.needs('posix')(`${twin}: a write over the file size limit is EFBIG, and is not committed`, async (folder) => {
    folder.put('file', 'old');
    // Without a place for it, Deno writes no cache, which would hit the limit first.
    const body = `const codes = [];
      for (const size of [100000, 20000]) {
        try { await lib.writeFile${twin === 'sync' ? 'Sync' : ''}('file', 'x'.repeat(size)); } catch (error) { codes.push(error.code); }
      }
      say(codes);`;
    assert.equal(await evaluate(folder, body, shell('export DENO_DIR=/dev/null; ulimit -f 8')), ['EFBIG', 'EFBIG']);
    folder.holds({ file: 'old' });
  });
}

test('a file large enough for growing pieces is written, copied and read whole', async (folder) => {
  // The pattern's length divides no piece's, so a piece out of place shows.
  const bytes = Buffer.alloc((130 << 20) + 1, 'abcdefghijklm');
  const options = { fsync: false };
  await lib.writeFile(folder.file, bytes.subarray(0, -5), options);
  await lib.appendFile(folder.file, bytes.subarray(-5), options);
  assert.ok(fs.readFileSync(folder.file).equals(bytes));
  assert.ok(await lib.update(folder.file, (current) => (current.equals(bytes) ? 'same' : 'changed'), options));
  folder.holds({ file: 'same' });
});

test('a relative path is fixed at the moment of the call', async (folder) => {
  fs.mkdirSync(folder.at('sub'));
  await evaluate(
    folder,
    `const done = lib.writeFile('file', 'a'); process.chdir('sub'); await done; lib.appendFileSync('./../file', 'b');`,
  );
  assert.equal([folder.read(), folder.names('sub')], ['ab', []]);
});

test('iterables and streams are written in order, one chunk ahead at most', async (folder) => {
  await lib.writeFile(folder.file, ['a', Buffer.from('b')]);
  await lib.appendFile(folder.file, Readable.from(['c', 'd']));
  async function* chunks() {
    yield 'e';
    yield `${folder.read('file.lock').length}`;
  }
  await lib.appendFile(folder.file, chunks());
  folder.holds({ file: 'abcde5' });
});

test('a source that fails leaves the old contents, and its own error is thrown', async (folder) => {
  folder.put('file', 'old');
  const broken = new Error('broken');
  async function* chunks() {
    yield 'half';
    throw broken;
  }
  assert.is(await rejection(lib.writeFile(folder.file, chunks())), broken);

  // This one fails while the call is still waiting for the lock.
  const held = lib.lockSync(folder.file);
  const stream = fs.createReadStream(folder.at('missing'));
  const written = lib.writeFile(folder.file, stream);
  await new Promise((resolve) => stream.on('close', resolve));
  held.rollbackSync();
  await fails('ENOENT', written, /missing/);
  folder.holds({ file: 'old' });
});

test.needs('posix')('a source that pushes loses nothing while the call waits for the lock', async (folder) => {
  const held = await lib.lock(folder.file);
  const children = ['a', 'b'].map((word) => spawn('echo', [word]));
  const watched = Readable.from(['c\n']).on('data', () => {});
  const lines = readline.createInterface({ input: Readable.from(['d\ne\n']) });
  const calls = [...children.map((child) => child.stdout), watched, lines].map((source) =>
    lib.appendFile(folder.file, source),
  );
  await Promise.all(children.map((child) => once(child, 'exit')));
  await new Promise((resolve) => setImmediate(resolve));
  await held.rollback();
  await Promise.all(calls);
  await fails('ERR_INVALID_ARG_VALUE', lib.writeFile(folder.file, watched), /already been read/);
  folder.holds({ file: 'a\nb\nc\nde' });
});

test('a stream is destroyed if the lock cannot be had', async (folder) => {
  const stream = fs.createReadStream(folder.put('file.lock', 'theirs'));
  await fails('ELOCKED', lib.writeFile(folder.file, stream, { timeout: 0 }));
  assert.ok(stream.destroyed);
});

test.needs('posix')('a relative path in a directory that is gone is a LockError', async (folder) => {
  const body = `fs.mkdirSync('gone'); process.chdir('gone'); fs.rmdirSync(${JSON.stringify(folder.at('gone'))});
    await lib.writeFile('file', '').catch((error) => say([error.name, error.code]));`;
  assert.equal(await evaluate(folder, body), ['LockError', 'ENOENT']);
});

test('an abort rolls back a write whose source is stuck, and destroys the source', async (folder) => {
  folder.put('file', 'old');
  const controller = new AbortController();
  const asked = gate();
  const source = new Readable({ read: asked.open });
  const written = lib.writeFile(folder.file, source, { signal: controller.signal });
  await asked.opened;
  controller.abort('enough');
  assert.equal([await rejection(written), source.destroyed], ['enough', true]);
  folder.holds({ file: 'old' });
});

test('dieOnError prints the message and exits with 128', async (folder) => {
  folder.put('file.lock', 'theirs');
  for (const call of ['lib.lockSync', 'await lib.lock']) {
    const { status, stderr } = await start(folder, `lib.lockSync('other'); ${call}('file', { dieOnError: true });`)
      .ended;
    assert.equal([status, stderr.split('\n')[0]], [128, `fatal: Unable to create '${folder.file}.lock': File exists.`]);
    folder.holds({ 'file.lock': 'theirs' });
  }
});

test.run();
