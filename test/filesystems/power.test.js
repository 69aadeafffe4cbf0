// Real power cuts of a real kernel. `POWER_CUTS=20 node test/filesystems/power.test.js` is a longer run.

import { GUEST, Guest } from '../rigs/guest.js';
import { CONTAINER, shell } from '../support/children.js';
import { assert, gate, suite } from '../support/harness.js';

const tests = suite('power cuts');
const test = tests.needs(...GUEST);
const CUTS = Number(process.env.POWER_CUTS ?? 2);
const FILES = ['/disk/count', '/disk/made/on/demand/count', '/disk/other/count'];

/** A count, on as many lines as it takes to fill several blocks. */
function contentsOf(count) {
  return `${count}\n`.repeat(5000);
}

async function increment({ lib }, file, fsync) {
  let count;
  const next = (text = '0') => {
    count = Number.parseInt(text, 10) + 1;
    return `${count}\n`.repeat(5000);
  };
  await lib.update(file, next, { encoding: 'utf8', mkdir: true, timeout: 0, fsync });
  return count;
}

/** Resolves to the last count of each file that was acknowledged before the cut. */
async function updateUntilCut(guest, { fsync, updates, delayMs }) {
  const acknowledged = {};
  const enough = gate();
  let done = 0;
  const writers = FILES.map(async (file) => {
    try {
      for (;;) {
        acknowledged[file] = await guest.call(increment, file, fsync);
        if (++done >= updates && FILES.every((name) => acknowledged[name])) enough.open();
      }
    } catch (error) {
      if (error.code !== 'ENDED') throw error;
    }
  });
  await Promise.race([enough.opened, ...writers]);
  await new Promise((resolve) => setTimeout(resolve, delayMs));
  await guest.cutPower();
  await Promise.all(writers);
  return acknowledged;
}

function read({ fs }, file) {
  return fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '';
}

/** The files that are not whole, or are older than what was acknowledged. One more update may have been in flight. */
async function damaged(guest, acknowledged) {
  const found = [];
  for (const [file, count] of Object.entries(acknowledged)) {
    const text = await guest.call(read, file);
    if (text !== contentsOf(count) && text !== contentsOf(count + 1))
      found.push(`${file} has ${text.length} bytes of "${text.split('\n')[0]}", after ${count} was acknowledged`);
  }
  return found;
}

let machine;

function runningGuest() {
  machine ??= new Guest().boot();
  return machine;
}

for (let cut = 1; cut <= CUTS; cut++) {
  test(`cut ${cut}: acknowledged updates survive whole, and locks are recovered after the boot`, async () => {
    const guest = await runningGuest();
    // The flushes of the updates take this lock to the disk too.
    await guest.call(async ({ lib }) => (await lib.lock('/disk/held')).write('never committed'));
    // Every other cut comes straight after an acknowledgement, and the rest at scattered points of an update.
    const delayMs = cut % 2 ? 0 : (cut * 37) % 150;
    const acknowledged = await updateUntilCut(guest, { fsync: true, updates: 10 + (cut % 7), delayMs });

    await guest.boot();
    assert.equal(await damaged(guest, acknowledged), []);
    assert.is(await guest.call(({ lib }) => lib.lockStatus('/disk/held').holder), 'dead');
    assert.is(await guest.call(read, '/disk/held'), '');
    for (const file of [...FILES, '/disk/held'])
      await guest.call(({ lib }, file) => lib.update(file, () => {}, { timeout: 0 }), file);
    assert.is(await guest.shell('find /disk -name count.lock -o -name held.lock'), '');
  });
}

test('locks held in a container and outside it are recovered after a cut and a change of host name', async () => {
  const guest = await runningGuest();
  const under = [...CONTAINER, '--uts', '--net', ...shell('hostname container')];
  const holders = { '/disk/outside': guest, '/disk/inside': await guest.startClient({ under }) };
  const holderOf = ({ lib }, file) => lib.lockStatus(file).holder;
  for (const [file, holder] of Object.entries(holders)) {
    await holder.call(async ({ lib }, file) => (await lib.lock(file)).write('never committed'), file);
    assert.is(await guest.call(holderOf, file), 'alive', file);
  }
  await guest.shell('sync');
  await guest.cutPower();

  await guest.boot('renamed');
  for (const file of Object.keys(holders)) {
    assert.is(await guest.call(holderOf, file), 'dead', file);
    await guest.call(({ lib }, file) => lib.appendFile(file, 'recovered', { timeout: 0 }), file);
    assert.is(await guest.call(read, file), 'recovered');
  }
  assert.is(await guest.shell("find /disk -name '*side?*'"), '');
});

test('without fsync, the same cut loses acknowledged updates', async () => {
  const guest = await runningGuest();
  let lost = [];
  // The journal is also committed every five seconds, which can fall just before a cut.
  for (let attempt = 0; attempt < 3 && lost.length === 0; attempt++) {
    const acknowledged = await updateUntilCut(guest, { fsync: false, updates: 10, delayMs: 0 });
    lost = await damaged(await guest.boot(), acknowledged);
  }
  assert.not.equal(lost, []);
  console.log(`Measured: without fsync, ${lost[0]}.`);
});

tests.run();
