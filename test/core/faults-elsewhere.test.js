// Fails each system call of the careful path, of a holder that has a socket, and of a rescuer that probes one.

import fs from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { assert, Folder, suite } from '../support/harness.js';
import { OPERATIONS, SHARED_COMMITS, TWINS } from '../support/operations.js';
import { libraryAt } from '../support/places.js';
import { intercepting, trace } from '../support/syscalls.js';
import { failEachCall, injector, SPREADS } from './fault-injection.js';

/** Between them they make every call that differs from place to place. */
const CHOSEN = {
  'writeFile of a new file': 'sync',
  'writeFile with a plain lock': 'sync',
  'writeFile with a mode and an owner': 'async',
  appendFile: 'sync',
  'update that removes': 'sync',
  'a lock that is closed, reopened and committed': 'sync',
  'a rollback': 'sync',
  'withLock on a directory': 'async',
  'a batch of updates': 'async',
};

const tests = suite('failing system calls elsewhere', 'time');
const test = tests.needs('linux');
let runs = 0;

for (const place of ['on the careful path', 'in a container']) {
  for (const [title, twin] of Object.entries(CHOSEN)) {
    test(`${title} ${place} survives the failure of any call`, async (folder) => {
      runs += await failEachCall(folder, libraryAt(place), OPERATIONS[title] ?? SHARED_COMMITS[title], TWINS[twin]);
    });
  }
}

/** A container's lock, and a function that puts it, with its link and its socket, in a new directory. */
function lockToCopy(top) {
  const lock = libraryAt('in a container').lockSync(top.put('held/file', 'old'));
  const names = top.names('held').filter((name) => name !== 'file');
  for (const name of names) fs.linkSync(top.at(`held/${name}`), top.at(name));
  let copies = 0;
  let last;
  const plant = () => {
    if (last) fs.rmSync(last.root, { recursive: true });
    last = new Folder(top.at(`copy${copies++}`));
    last.put('file', 'old');
    for (const name of names) fs.linkSync(top.at(name), last.at(name));
    return last;
  };
  return { lock, names, plant };
}

/** Calls `check(folder, context)` after each way in which one call of a takeover can fail. */
async function failEachTakeover(plant, lib, check) {
  const takeOver = (folder) => lib.lock(folder.file, { timeout: 0 }).then((lock) => lock.rollbackSync());
  const traced = (folder) => trace(() => takeOver(folder).catch(() => {}));
  await traced(plant());
  for (const [index, syscall] of (await traced(plant())).entries()) {
    for (const spread of SPREADS) {
      await setImmediate();
      const folder = plant();
      const { log, hook } = injector(index, 'EIO', spread);
      const error = await intercepting(hook, () => takeOver(folder)).catch((caught) => caught);
      const context = `${syscall}, call ${index}, ${spread}`;
      if (error) assert.match(error.code, /^(EIO|ESTALE|ELOCKED)$/, `${error.stack} after ${context}`);
      assert.equal([[...log.open], folder.read()], [[], 'old'], context);
      await check(folder, context);
      runs++;
    }
  }
}

test('whichever call of a probe fails, a living container keeps its lock, its link and its socket', async (top) => {
  const { lock, names, plant } = lockToCopy(top);
  const lib = libraryAt('locally');
  assert.is(lib.lockStatus(plant().file).holder, 'alive');
  await failEachTakeover(plant, lib, (folder, context) => {
    for (const name of names) assert.is(fs.statSync(folder.at(name)).ino, fs.statSync(top.at(name)).ino, context);
  });
  lock.rollbackSync();
});

for (const place of ['locally', 'in a container']) {
  test(`whichever call of a takeover ${place} fails, a dead container's lock can still be recovered`, async (top) => {
    const { lock, plant } = lockToCopy(top);
    // Its socket is closed, as by a kill, and the copies keep their names.
    lock.rollbackSync();
    const lib = libraryAt(place);
    assert.is(lib.lockStatus(plant().file).holder, 'dead');
    await failEachTakeover(plant, lib, async (folder, context) => {
      await lib.writeFile(folder.file, 'new', { timeout: 0, fsync: false }).catch((error) => {
        assert.unreachable(`${error.message} after ${context}`);
      });
    });
  });
}

test('the faults were many', () => {
  console.log(`\nMeasured: ${runs} runs with injected faults on the careful path and with sockets.`);
  assert.ok(runs > 3000);
});

tests.run();
