// `readAll`, which takes no lock unless it must.

import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { deadHolder, evaluate, holder, shell, start } from '../support/children.js';
import { assert, fails, suite, twins } from '../support/harness.js';

const test = suite('readAll');
const NOW = { encoding: 'utf8', timeout: 0 };

/** Any name that is made or removed in the directory ends this. */
function stamp(folder) {
  fs.utimesSync(folder.root, 1e9, 1e9);
  return () => assert.is(fs.statSync(folder.root).mtimeMs, 1e12, 'the directory was written to');
}

/** Runs `body` as a user who may read the folder, and not write there. */
function asVisitor(folder, body) {
  fs.chmodSync(folder.root, 0o755);
  return evaluate(folder, `process.setuid(65534); ${body}`);
}

for (const [twin, { readAll }] of Object.entries(twins(lib))) {
  test(`${twin}: it leaves no trace, whether files are fresh, large, missing or many`, async (folder) => {
    const many = Array.from({ length: 200 }, (_, i) => `${i}`);
    const paths = many.map((name) => folder.put(name, name));
    const large = 'x'.repeat(100_000);
    folder.put('file', large);
    const assertUntouched = stamp(folder);
    assert.equal(await readAll(paths.reverse(), NOW), many.reverse());
    assert.equal(
      await readAll(
        ['no', 'file', 'none'].map((name) => folder.at(name)),
        NOW,
      ),
      [undefined, large, undefined],
    );
    assert.equal(await readAll([folder.at('below/file')], { mkdir: true }), [undefined]);
    assert.equal(await readAll([]), []);
    assertUntouched();
  });

  test(`${twin}: it waits for a writer, and recovers a dead one's lock`, async (folder) => {
    const writer = await holder(folder);
    assert.is((await fails('ELOCKED', () => readAll([folder.file], NOW))).pid, writer.pid);
    writer.tell();
    // Bun sends that only when its event loop turns.
    await new Promise((resolve) => setTimeout(resolve));
    assert.equal(await readAll([folder.file], 'utf8'), ['theirs']);
    await writer.ended;
    await deadHolder(folder, 'other');
    assert.equal(await readAll([folder.file, folder.at('other')], NOW), ['theirs', undefined]);
    folder.holds({ file: 'theirs' });
  });

  test(`${twin}: a read lock does not hold it up`, async (folder) => {
    folder.put('file', 'text');
    await start(folder, `await lib.withReadLock('file', () => (say('reading'), told()));`).says('reading');
    const assertUntouched = stamp(folder);
    assert.equal(await readAll([folder.file], NOW), ['text']);
    assertUntouched();
    assert.equal(await lib.withReadLock(folder.file, () => readAll([folder.file], NOW)), ['text']);
  });

  test(`${twin}: a missing directory, a directory and one file twice are errors`, async (folder) => {
    await fails('ENOENT', () => readAll([folder.at('below/file')]));
    await fails('EISDIR', () => readAll([folder.root]));
    await fails('ERR_INVALID_ARG_VALUE', () => readAll([folder.file, folder.at('b'), folder.file]), /0 and 2/);
    fs.linkSync(folder.put('a', 'text'), folder.at('second name'));
    assert.equal(await readAll([folder.at('a'), folder.at('second name')], NOW), ['text', 'text']);
  });

  test(`${twin}: beside a writer that never rests, it ends, and sees only whole transfers`, async (folder) => {
    const paths = [folder.put('a', '0'), folder.put('b', '0'), folder.put('c', 'token'), folder.at('d')];
    const transfer = `lib.updateAllSync(['a', 'b', 'c', 'd'], ([a, b, c, d]) =>
      [\`\${a - 1}\`, \`\${+b + 1}\`, d ?? lib.REMOVE, c ?? lib.REMOVE], { encoding: 'utf8', fsync: false })`;
    await start(folder, `say('go'); for (const end = Date.now() + 100_000; Date.now() < end; ) ${transfer};`).says(
      'go',
    );
    for (const seen = new Set(); seen.size < 20; ) {
      const [a, b, c, d] = await readAll(paths, { encoding: 'utf8', timeout: 60_000 });
      assert.equal([Number(a) + Number(b), c, d], b % 2 ? [0, undefined, 'token'] : [0, 'token', undefined]);
      seen.add(b);
    }
  });
}

test('its wait ends when a read lock follows the writer', async (folder) => {
  const body = `const held = lib.lockSync('file'); held.writeSync('new'); say('held'); block();
    held.commitSync(); lib.withReadLockSync('file', block);`;
  const child = await start(folder, body).says('held');
  const reading = lib.readAll([folder.file], { encoding: 'utf8', onWait: () => child.tell() });
  assert.equal(await reading, ['new']);
});

test.needs('root')('it needs no right to write, and says so if a lock must be recovered', async (folder) => {
  folder.put('file', 'text', 0o644);
  assert.equal(await asVisitor(folder, `say(lib.readAllSync(['file', 'none'], 'utf8'));`), ['text', null]);
  await deadHolder(folder);
  const body = `const start = Date.now();
    await lib.readAll(['file'], { timeout: 200 }).catch((e) => say([e.code, e.holder, e.message, Date.now() - start]));`;
  const [code, verdict, message, waited] = await asVisitor(folder, body);
  assert.equal([code, verdict], ['ELOCKED', 'dead']);
  assert.match(message, /no permission to write.*wasi-lockfile break/s);
  assert.ok(waited >= 190);
});

test.needs('linux')('it reads more fresh files than it has descriptors', async (folder) => {
  const body = `const names = Array.from({ length: 50 }, (_, i) => String(i));
    lib.readAllSync(names);
    for (const name of names) fs.writeFileSync(name, name);
    const open = [];
    try { for (;;) open.push(fs.openSync('0')); } catch {}
    for (const fd of open.splice(0, 3)) fs.closeSync(fd);
    say([lib.readAllSync(names, 'utf8').join() === names.join()]);`;
  assert.equal(await evaluate(folder, body, shell('ulimit -n 256')), [true]);
});

test.run();
