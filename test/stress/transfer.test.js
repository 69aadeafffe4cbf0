// Kills the processes of examples/transfer.js at random. KILLS=1000 makes the long run.

import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import * as lib from 'wasi-lockfile';
import { Child, project, run } from '../support/children.js';
import { assert, suite } from '../support/harness.js';

const test = suite('transfers', 'time');
const KILLS = Number(process.env.KILLS ?? 60);
/** So that a long run stays within the time limit of a test. */
const KILLS_PER_TEST = 100;
const EXAMPLE = [process.execPath, project('examples/transfer.js')];
const ACCOUNTS = ['north/ada', 'north/bob', 'north/cy', 'south/di', 'south/ed'];

let seed = 1;
function random(limit) {
  seed = (seed * 48271) % 2147483647;
  return seed % limit;
}

function total(balances) {
  return balances.reduce((sum, text) => sum + Number(text), 0);
}

function leftovers(folder) {
  return fs.readdirSync(folder.root, { recursive: true }).filter((name) => name.endsWith('.lock'));
}

test('the example ends with the total that it began with', async (folder) => {
  const results = await Promise.all([1, 2, 3].map(() => run([...EXAMPLE, folder.root, '20'])));
  for (const { stdout } of results) assert.match(stdout, /^(\w+ paid \w+ \d+\.\n){20}(\d+ \+ ){4}\d+ = 500\n$/);
  assert.equal(leftovers(folder), []);
});

/** Starts two processes and kills them in turn, so that the second may die as it recovers from the first. */
async function killPair(folder) {
  const movers = [0, 1].map(() => new Child([...EXAMPLE, folder.root, '100000']));
  await Promise.all(movers.map((mover) => mover.says('paid')));
  for (const mover of movers) {
    await sleep(random(40));
    const { signal, stderr } = await mover.kill();
    assert.equal([signal, stderr], ['SIGKILL', '']);
  }
}

for (let done = 0; done < KILLS; done += KILLS_PER_TEST) {
  const kills = Math.min(KILLS_PER_TEST, KILLS - done);
  test.needs('linux')(`readAll gives the same total through kills ${done + 1} to ${done + kills}`, async (folder) => {
    const paths = ACCOUNTS.map((name) => folder.at(name));
    let decided = 0;
    let split = 0;
    for (let killed = 0; killed < kills; killed += 2) {
      await killPair(folder);
      if (paths.some((path) => lib.lockStatus(path).decided)) decided++;
      if (total(ACCOUNTS.map((name) => folder.read(name))) !== 500) split++;
      assert.is(total(await lib.readAll(paths, { encoding: 'utf8', timeout: 0 })), 500);
    }
    console.log(`\nMeasured: ${kills} kills in pairs left ${decided} decided commits, ${split} of them half applied.`);
    // What a killed process left beside no lock goes when the directory is next listed, as it is here.
    for (const path of paths) assert.is(lib.breakLock(path), false);
    assert.equal(leftovers(folder), []);
  });
}

test.run();
