// Readers and writers in real processes, which are killed at random.

import * as lib from 'wasi-lockfile';
import { start } from '../support/children.js';
import { assert, suite } from '../support/harness.js';

const test = suite('stress of read locks', 'posix', 'time');
const KILLS = Number(process.env.KILLS ?? 60);

/** A writer changes the file in place, twice, so a reader that is inside with it sees a change. */
const PROGRAMS = {
  reader: (twin) => `for (let i = 0; i < 1e5; i++) await lib.withReadLock${twin}('file', () => {
      const before = fs.readFileSync('file', 'utf8');
      nap();
      if (!fs.existsSync('file.lock') || fs.readFileSync('file', 'utf8') !== before) throw new Error('a writer is inside');
      say('+');
    }, { timeout: 100000 });`,
  writer: (twin) => `for (let i = 0; i < 1e5; i++) await lib.withLock${twin}('file', () => {
      fs.writeFileSync('file', process.pid + ' began ' + i);
      nap();
      if (fs.readFileSync('file', 'utf8') !== process.pid + ' began ' + i) throw new Error('another writer is inside');
      fs.writeFileSync('file', process.pid + ' ended ' + i);
      say('+');
    }, { timeout: 100000 });`,
};
const NAP = `const cell = new Int32Array(new SharedArrayBuffer(4)); const nap = () => Atomics.wait(cell, 0, 0, 1);`;

test('no reader is ever inside with a writer, nobody is stuck, and nothing stays', async (folder) => {
  folder.put('file', '');
  const roles = ['reader', 'reader', 'reader', 'writer', 'writer'];
  const spawn = (i, n) => start(folder, NAP + PROGRAMS[roles[i]](n % 2 ? 'Sync' : ''));
  const children = roles.map((_, i) => spawn(i, i));
  const holds = { reader: 0, writer: 0 };
  let seed = 1;
  const random = (limit) => {
    seed = (seed * 48271) % 2147483647;
    return seed % limit;
  };
  const end = async (i) => {
    // It has had the lock since the last kills, so none of them left it blocked.
    await children[i].says('+');
    await new Promise((resolve) => setTimeout(resolve, random(12)));
    const { stdout, stderr, signal } = await children[i].kill();
    assert.equal([stderr, signal], ['', 'SIGKILL']);
    holds[roles[i]] += stdout.length / 2;
  };
  for (let n = roles.length; n < KILLS; n++) {
    const i = random(roles.length);
    await end(i);
    children[i] = spawn(i, n);
  }
  for (const i of roles.keys()) await end(i);

  console.log(`\nMeasured: ${KILLS} kills in ${holds.reader} reads and ${holds.writer} writes.`);
  lib.lockSync(folder.file).rollbackSync();
  lib.breakLock(folder.file);
  assert.equal(folder.names(), ['file']);
});

test.run();
