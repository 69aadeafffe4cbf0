// Several files, all or nothing, through a kill.

import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { assert, fails, suite, twins } from '../support/harness.js';
import { AFTER, BEFORE, killedCommit, NAMES, records } from '../support/transactions.js';

const test = suite('a killed updateAll');

for (const [twin, { readAll, update }] of Object.entries(twins(lib))) {
  for (const [when, expected] of [
    ['the decision', BEFORE],
    ['the first file', AFTER],
    ['the second file', AFTER],
  ]) {
    test(`${twin}: killed before ${when}, it is whole for whoever takes the locks, and nothing is left over`, async (folder) => {
      const paths = await killedCommit(folder, when);
      const { holder, decided } = lib.lockStatus(paths[3]);
      assert.equal([holder, decided], ['dead', expected === AFTER ? true : undefined]);
      assert.equal(await readAll(paths, { encoding: 'utf8', timeout: 0 }), expected);
      assert.equal(
        [...folder.names('x'), ...folder.names('y')],
        NAMES.filter((_, i) => expected[i] !== undefined).map((name) => name.slice(2)),
      );
    });
  }

  test(`${twin}: each file is finished alone, and a later write is not undone`, async (folder) => {
    const paths = await killedCommit(folder, 'the second file');
    for (const i of [3, 0, 2, 1]) await update(paths[i], (text) => `${text} later`, 'utf8');
    assert.equal([await readAll(paths, 'utf8'), records(folder)], [AFTER.map((text) => `${text} later`), []]);
  });
}

test('a record that is cut off changes no file, is named, and can be given up', async (folder) => {
  const paths = await killedCommit(folder, 'the first file');
  const [home, other] = records(folder);
  fs.truncateSync(home, 40);
  for (const [path, own] of [
    [paths[0], home],
    [paths[3], other],
  ]) {
    const { message } = await fails('ELOCKED', lib.writeFile(path, 'x'), /cut off or malformed/);
    assert.ok(message.includes(`record '${home}'`) && message.includes(`delete '${own}'`), message);
    await fails('ELOCKED', () => lib.breakLock(path, { force: true }));
  }
  for (const record of [home, other]) fs.rmSync(record);
  assert.equal(await lib.readAll(paths, 'utf8'), BEFORE);
});

test.run();
