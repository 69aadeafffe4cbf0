// `writeFile` with `lock: false`.

import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { holder, start } from '../support/children.js';
import { assert, fails, gate, suite, twins } from '../support/harness.js';

const test = suite('a write without a lock');
const lock = false;

for (const [twin, calls] of Object.entries(twins(lib))) {
  const { writeFile } = calls;

  test(`${twin}: it writes Gemfile beside Gemfile.lock, which the refusal offers before anything that deletes`, async (folder) => {
    folder.put('Gemfile.lock', 'real data');
    await fails('ELOCKED', () => writeFile(folder.at('Gemfile'), 'new', { timeout: 0 }), /lock: false.*--force/);
    await writeFile(folder.at('Gemfile'), 'new', { lock });
    folder.holds({ Gemfile: 'new', 'Gemfile.lock': 'real data' });
  });

  test.needs('posix')(
    `${twin}: it keeps the mode, follows a symlink, makes directories and takes the longest name`,
    async (folder) => {
      const name = 'n'.repeat(255);
      folder.put(name, 'old', 0o640);
      fs.symlinkSync(name, folder.at('link'));
      await fails('ENAMETOOLONG', () => writeFile(folder.at(name), 'new'), /at most 250 bytes.*lock: false/);
      await writeFile(folder.at('link'), 'new', { lock });
      await writeFile(folder.at('a/b/file'), 'deep', { lock, mkdir: true });
      assert.equal(
        [folder.read(name), folder.mode(name), folder.names(), folder.names('a/b')],
        ['new', 0o640, ['a', 'link', name], ['file']],
      );
    },
  );

  test(`${twin}: it waits for no holder, of this thread or another process`, async (folder) => {
    const held = await lib.lock(folder.file);
    const behind = lib.update(folder.file, (text) => `${text}!`);
    await writeFile(folder.file, 'past', { lock, timeout: Infinity });
    await held.rollback();
    await behind;
    await holder(folder);
    await writeFile(folder.file, `${folder.read()}?`, { lock, timeout: Infinity });
    assert.is(folder.read(), 'past!?');
  });

  test(`${twin}: no other call takes the option`, async (folder) => {
    const attempts = [
      () => calls.appendFile(folder.file, 'x', { lock }),
      () => calls.update(folder.file, () => 'x', { lock }),
      () => calls.updateAll([folder.file], () => ['x'], { lock }),
      () => calls.lock(folder.file, { lock }),
      () => calls.tempFile({ dir: folder.root, lock }),
    ];
    for (const attempt of attempts) await fails('ERR_INVALID_ARG_VALUE', attempt, /only for writeFile/);
    await fails('ERR_INVALID_ARG_TYPE', () => writeFile(folder.file, 'x', { lock: 0 }));
    folder.holds({});
  });
}

test('it keeps its place among the calls that lock', async (folder) => {
  const seen = [];
  await Promise.all(
    Array.from({ length: 30 }, (_, i) =>
      i % 3 === 2
        ? lib.update(folder.file, (text) => void seen.push(Number(text)), 'utf8')
        : lib.writeFile(folder.file, `${i}`, { lock: i % 2 === 0 }),
    ),
  );
  assert.equal(
    seen,
    Array.from({ length: 10 }, (_, i) => 3 * i + 1),
  );
});

test('behind its slow stream, other writes without a lock keep their order, and the lock is free', async (folder) => {
  const [started, rest] = [gate(), gate()];
  async function* slow() {
    started.open();
    yield await rest.opened;
  }
  const writes = [
    lib.writeFile(folder.file, slow(), { lock }),
    lib.writeFile(folder.file, 'second', { lock, timeout: 0 }),
  ];
  await started.opened;
  await (await lib.lock(folder.file)).rollback();
  rest.open('first');
  await Promise.all(writes);
  folder.holds({ file: 'second' });
});

test('its one temporary file goes at exit', async (folder) => {
  folder.put('file', 'old');
  const body = `await lib.writeFile('file', (function* () { yield 'new'; say(fs.readdirSync('.').length); process.exit(); })(), { lock: false });`;
  assert.is((await start(folder, body).ended).stdout, '2\n');
  folder.holds({ file: 'old' });
});

test.run();
