// `readAll` on a disk at its worst: the clock stands still, and a new file gets the lowest inode number that is free.

import fs from 'node:fs';
import { assert, suite } from '../support/harness.js';
import { libraryAt } from '../support/places.js';
import { intercepting } from '../support/syscalls.js';

const test = suite('readAll where inode numbers are used again', 'time');

/** Reads while a whole commit comes before each of the calls whose numbers are in `moments`. */
async function readDuring(lib, folder, moments) {
  const paths = [folder.at('a'), folder.at('b')];
  const named = new Map();
  const open = new Map();
  const now = Date.now() + 1000.5;
  let version = 0;
  const commit = () => {
    for (const path of paths) {
      const used = [...named.values(), ...open.values()];
      fs.renameSync(folder.put('next', `${version}`), path);
      named.set(
        path,
        [1, 2, 3, 4, 5, 6].find((inode) => !used.includes(inode)),
      );
    }
    version++;
  };
  commit();
  let calls = 0;
  const hook = (name, [subject], proceed) => {
    for (const moment of moments) if (moment === calls) commit();
    calls++;
    const result = proceed();
    if (name === 'open' && named.has(subject)) open.set(result, named.get(subject));
    if (name === 'close') open.delete(subject);
    const ino = { lstat: named, fstat: open }[name]?.get(subject);
    return ino ? Object.assign(result, { ino, mtimeMs: now, ctimeMs: now }) : result;
  };
  return { texts: await intercepting(hook, () => lib.readAllSync(paths, 'utf8')), calls };
}

test.needs('linux')('three commits at any moments never make two versions pass for one', async (folder) => {
  const lib = libraryAt('locally');
  const { calls } = await readDuring(lib, folder, []);
  for (let i = 0; i < calls; i++) {
    for (let j = i; j < calls; j++) {
      for (let k = j; k < calls; k++) {
        const { texts } = await readDuring(lib, folder, [i, j, k]);
        assert.is(texts[0], texts[1], `torn by commits before the calls ${[i, j, k]}`);
      }
    }
  }
});

test.run();
