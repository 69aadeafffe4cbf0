// Real power cuts of a real kernel. `POWER_CUTS=20 node test/filesystems/power.test.js` is a longer run.

import { GUEST, Guest } from '../rigs/guest.js';
import { CONTAINER, shell } from '../support/children.js';
import { assert, gate, suite } from '../support/harness.js';
import { assertRecovered, audit, dieInTransfer, looksTorn, transfer } from './transfers.js';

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

/** Runs each of `jobs` over and over, and cuts the power once each has run `times`. Resolves to their last results. */
async function repeatUntilCut(guest, jobs, { times, delayMs }) {
  const acknowledged = [];
  const done = jobs.map(() => 0);
  const enough = gate();
  const loops = jobs.map(async (job, i) => {
    try {
      for (;;) {
        acknowledged[i] = await job();
        done[i]++;
        if (Math.min(...done) >= times) enough.open();
      }
    } catch (error) {
      if (error.code !== 'ENDED') throw error;
    }
  });
  await Promise.race([enough.opened, ...loops]);
  await new Promise((resolve) => setTimeout(resolve, delayMs));
  await guest.cutPower();
  await Promise.all(loops);
  return acknowledged;
}

function updateUntilCut(guest, fsync, when) {
  const jobs = FILES.map((file) => () => guest.call(increment, file, fsync));
  return repeatUntilCut(guest, jobs, when);
}

function read({ fs }, file) {
  return fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '';
}

/** The files that are not whole, or are older than what was acknowledged. One more update may have been in flight. */
async function damaged(guest, acknowledged) {
  const found = [];
  for (const [i, file] of FILES.entries()) {
    const count = acknowledged[i];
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
    const acknowledged = await updateUntilCut(guest, true, { times: 3 + (cut % 3), delayMs });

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

async function enterBank(client, number) {
  await client.call(({ fs }, directory) => {
    fs.mkdirSync(directory, { recursive: true });
    process.chdir(directory);
  }, `/disk/bank-${number}`);
  return client;
}

for (let cut = 1; cut <= CUTS; cut++) {
  // ext4 seldom commits its journal between two renames, so every other cut is made to fall there.
  const splits = cut % 2 === 1;
  test(`cut ${cut}, ${splits ? 'between the renames' : 'at any point'}: a transaction is all or nothing`, async () => {
    const guest = await enterBank(await runningGuest(), cut);
    // The library flushes only the directories that it makes itself.
    await guest.shell('sync');
    const other = await enterBank(await guest.startClient(), cut);
    let acknowledged;
    if (splits) {
      acknowledged = await transfer(guest);
      await dieInTransfer(other, 1 + ((cut >> 1) % 4));
      await guest.shell('sync');
      await guest.cutPower();
    } else {
      const jobs = [guest, other].map((client) => () => transfer(client));
      acknowledged = Math.max(...(await repeatUntilCut(guest, jobs, { times: 1, delayMs: (cut * 137) % 600 })));
    }

    await enterBank(await guest.boot(), cut);
    if (splits) assert.ok(await looksTorn(guest));
    const serial = await audit(guest, { timeout: 0 });
    assert.ok(serial >= acknowledged + Number(splits), `${serial} survived, and ${acknowledged} was acknowledged`);
    if (splits) await assertRecovered(guest);
  });
}

test('without fsync, the same cut loses acknowledged updates', async () => {
  const guest = await runningGuest();
  let lost = [];
  // The journal is also committed every five seconds, which can fall just before a cut.
  for (let attempt = 0; attempt < 3 && lost.length === 0; attempt++) {
    const acknowledged = await updateUntilCut(guest, false, { times: 3, delayMs: 0 });
    lost = await damaged(await guest.boot(), acknowledged);
  }
  assert.not.equal(lost, []);
  console.log(`Measured: without fsync, ${lost[0]}.`);
});

tests.run();
