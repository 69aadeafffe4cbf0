// `ifUnchanged`, against an editor that takes no lock.

import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { evaluate } from '../support/children.js';
import { assert, fails, suite, twins, until } from '../support/harness.js';

const test = suite('ifUnchanged');
const ifUnchanged = true;

/** Changes the last byte, and nothing that `ls -l` shows. The file's time must be `TIME`. */
const TIME = 1e9;
function editInSecret(file) {
  fs.writeFileSync(file, `${fs.readFileSync(file, 'utf8').slice(0, -1)}!`);
  fs.utimesSync(file, TIME, TIME);
}

function putOld(folder, name = 'file', text = 'old') {
  fs.utimesSync(folder.put(name, text), TIME, TIME);
  return folder.at(name);
}

/** A `change` during which `edit` happens. */
const after = (edit, result) => () => {
  edit();
  return result;
};

const EDITS = {
  'is rewritten': [(folder) => folder.put('file', 'theirs'), { file: 'theirs' }],
  'keeps its size and time': [(folder) => editInSecret(folder.file), { file: 'ol!' }],
  'is replaced': [(folder) => fs.renameSync(putOld(folder, 'swap', 'new'), folder.file), { file: 'new' }],
  'is removed': [(folder) => fs.rmSync(folder.file), {}],
};

for (const [twin, calls] of Object.entries(twins(lib))) {
  const attempts = {
    update: (folder, edit) => calls.update(folder.file, after(edit, 'ours'), { ifUnchanged }),
    removal: (folder, edit) => calls.update(folder.file, after(edit, lib.REMOVE), { ifUnchanged }),
    updateAll: (folder, edit) =>
      calls.updateAll([folder.at('other'), folder.file], after(edit, ['ours', 'ours']), { ifUnchanged }),
    'updateAll that only reads it': (folder, edit) =>
      calls.updateAll([folder.at('other'), folder.file], after(edit, ['ours', undefined]), { ifUnchanged }),
    async lock(folder, edit) {
      const held = await calls.lock(folder.file, { ifUnchanged, append: true });
      edit();
      await (twin === 'sync' ? held.commitSync() : held.commit());
    },
  };

  for (const [name, attempt] of Object.entries(attempts)) {
    test(`${twin}: ${name} fails, and changes nothing, after any kind of edit`, async (folder) => {
      for (const [title, [edit, left]] of Object.entries(EDITS)) {
        putOld(folder);
        const error = await fails('ECHANGED', () => attempt(folder, () => edit(folder)), /takes no lock/);
        assert.is(error.path, folder.file);
        folder.holds(left, title);
      }
      await fails('ECHANGED', () => attempt(folder, () => folder.put('file', 'created')));
      folder.holds({ file: 'created' });
      await attempt(folder, () => folder.read());
    });
  }

  test(`${twin}: it is off by default, but on for updateJson`, async (folder) => {
    const change = (text) => after(() => folder.put('file', text), '1');
    await calls.update(folder.file, change('[]'));
    await fails('ECHANGED', () => calls.updateJson(folder.file, change('[0]')));
    await calls.updateJson(folder.file, change('[]'), { ifUnchanged: false });
    folder.holds({ file: '"1"' });
  });
}

test('a secret edit is noticed at the end of a large file, and in a file that was left alone for long', async (folder) => {
  const edit = (file) =>
    lib.update(
      file,
      after(() => editInSecret(file), 'ours'),
      { ifUnchanged },
    );
  const [aged, untouched] = [putOld(folder, 'aged'), putOld(folder, 'untouched')];
  await fails('ECHANGED', edit(putOld(folder, 'large', 'x'.repeat(1_000_003))));
  await until(() => Date.now() - fs.statSync(untouched).ctimeMs > 2100);
  await fails('ECHANGED', edit(aged));
  assert.is(await lib.update(untouched, () => 'ours', { ifUnchanged }), true);
});

test('an update that a Sync call finishes still notices an edit', async (folder) => {
  putOld(folder);
  let save;
  const change = () => {
    editInSecret(folder.file);
    save = Promise.resolve().then(() => lib.appendFileSync(folder.file, '+'));
    return 'ours'.repeat(100_000);
  };
  await fails('ECHANGED', lib.update(folder.file, change, { ifUnchanged }));
  await save;
  folder.holds({ file: 'ol!+' });
});

test('the last holder, who removes its owner link late, is no editor', async (folder) => {
  fs.linkSync(putOld(folder), folder.at('link'));
  await lib.update(
    folder.file,
    after(() => fs.rmSync(folder.at('link')), 'ours'),
    { ifUnchanged },
  );
  folder.holds({ file: 'ours' });
});

test('processes that all take the lock never see it', async (folder) => {
  const body = `for (let i = 0; i < 100; i++) lib.updateJsonSync('file', (n) => n + 1, { default: 0, fsync: false, timeout: 60000 });`;
  await Promise.all([1, 2, 3].map(() => evaluate(folder, body)));
  folder.holds({ file: '300\n' });
});

test.run();
