// What must hold on every file system. Each function is a test of a `Site`.

import { assert, fails } from '../support/harness.js';
import { README_LEAVES, README_PROGRAM } from '../support/readme.js';

export async function readmeExample(site) {
  const { status, stderr } = await site.a.call(({ run, library }, code) => {
    return run([process.execPath, '--input-type=module', '--eval', code.replaceAll("'wasi-lockfile'", `'${library}'`)]);
  }, README_PROGRAM);
  assert.is(status, 0, stderr);
  await site.holds(README_LEAVES);
}

export async function readAfterCommit(site) {
  const seen = await site.a.call(async ({ lib, fs }) => {
    const commits = [
      () => lib.writeFile('file', 'hello'),
      () => lib.writeFileSync('file', 'hi', { fsync: false }),
      () => lib.appendFile('file', ' there'),
      () => lib.update('file', (text) => `${text}!`, 'utf8'),
      () => lib.updateAll(['file'], ([text]) => [`${text}?`], 'utf8'),
      async () => {
        const held = await lib.lock('file');
        await held.write('a long first draft');
        await held.close();
        await held.reopen();
        await held.write('final');
        await held.commit();
      },
    ];
    const seen = [];
    for (const commit of commits) {
      await commit();
      // The read comes first, because a stat would refresh the size that the kernel has cached.
      seen.push([fs.readFileSync('file', 'utf8'), fs.statSync('file').size]);
    }
    return seen;
  });
  const texts = ['hello', 'hi', 'hi there', 'hi there!', 'hi there!?', 'final'];
  assert.equal(
    seen,
    texts.map((text) => [text, text.length]),
  );
  await site.holds({ file: 'final' });
}

/** The file grows with each update, so a cached size loses data as surely as cached contents. */
async function count({ lib }, times) {
  const taken = [];
  const next = (text = '') => {
    taken.push(text.length);
    return `${text}+`;
  };
  const options = { encoding: 'utf8', timeout: 150_000 };
  for (let i = 0; i < times; i++) {
    if (i % 2) lib.updateSync('file', next, options);
    else await lib.update('file', next, options);
  }
  return taken;
}

export async function counter(site, times) {
  const others = await Promise.all([site.start('a'), site.start('b')]);
  const taken = (await Promise.all([site.a, site.b, ...others].map((client) => client.call(count, times)))).flat();
  await Promise.all(others.map((client) => client.kill()));
  assert.equal(
    taken.sort((x, y) => x - y),
    Array.from({ length: 4 * times }, (_, i) => i),
  );
  await site.holds({ file: '+'.repeat(4 * times) });
}

/** Each machine has just read what the other then replaces, which a race between them seldom brings about. */
export async function takingTurns(site) {
  const changes = [
    ({ lib }, mark) => lib.update('file', (text = '') => text + mark, { encoding: 'utf8', timeout: 60_000 }),
    ({ lib }, mark) => lib.appendFile('file', mark, { timeout: 60_000 }),
    ({ lib }, mark) =>
      lib.updateAll(['file', 'copy'], ([text]) => [text + mark, text + mark], { encoding: 'utf8', timeout: 60_000 }),
  ];
  // Machine b learns that there is no file just before there is one.
  await site.b.call(({ fs }) => fs.existsSync('file'));
  for (const change of changes) {
    for (const machine of 'abab') {
      await site[machine].call(change, machine);
      await site[machine].call(({ fs }) => void [fs.readFileSync('file'), fs.statSync('file')]);
    }
  }

  // Neither an empty file nor one that keeps its size and, to the second, its time may be taken from a cache.
  const nextDigit = ({ lib }) => lib.update('digit', (text) => `${Number(text) + 1}`, 'utf8');
  await site.a.call(({ lib, fs }) => lib.writeFile('digit', '').then(() => fs.statSync('digit').size));
  for (const machine of 'bababa') await site[machine].call(nextDigit);
  await site.holds({ file: 'ab'.repeat(6), copy: 'ab'.repeat(6), digit: '6' });
}

/** Returns the milliseconds from the holder's commit to the waiter's. */
export async function handOver(site) {
  await site.a.call(async ({ lib, state }) => {
    state.held = await lib.lock('file', { timeout: 60_000 });
    await state.held.write('first');
  });
  await site.b.call(async ({ lib, state }) => {
    const change = (text) => {
      state.lockedAt = Date.now();
      return `${text}, second`;
    };
    state.updated = lib.update('file', change);
    // Long enough for its client to have cached the lock.
    await Promise.race([state.updated, new Promise((resolve) => setTimeout(resolve, 500))]);
  });
  const committedAt = await site.a.call(({ state }) => state.held.commit().then(Date.now));
  const lockedAt = await site.b.call(({ state }) => state.updated.then(() => state.lockedAt));
  await site.holds({ file: 'first, second' });
  return lockedAt - committedAt;
}

async function killHolder(site) {
  const doomed = await site.start('a');
  await doomed.call(async ({ lib }) => (await lib.lock('file', { timeout: 60_000 })).write('lost'));
  await doomed.kill();
}

const holderOf = ({ lib }) => lib.lockStatus('file').holder;
const append = ({ lib }, text, options) => lib.appendFile('file', text, options);

export async function recovery(site) {
  await site.a.call(append, 'old');
  await killHolder(site);
  assert.is(await site.a.call(holderOf), 'dead');
  await site.a.call(append, ' a', { timeout: 0 });
  await site.holds({ file: 'old a' });

  await killHolder(site);
  await fails('ELOCKED', site.b.call(append, ' too soon', { timeout: 0, staleAfter: 600_000 }));
  assert.is(await site.b.call(holderOf), 'unknown');
  await site.b.call(append, ' b', { staleAfter: 100, timeout: 60_000 });
  await site.holds({ file: 'old a b' });
}

export async function recoveryOnlyByForce(site) {
  await killHolder(site);
  assert.is(await site.a.call(holderOf), 'foreign');
  await fails('ELOCKED', site.a.call(append, 'too soon', { timeout: 0, staleAfter: 1 }));
  assert.ok(await site.a.call(({ lib }) => lib.breakLock('file', { force: true })));
  await site.a.call(append, 'new', { timeout: 0 });
  await site.holds({ file: 'new' });
}

const beginToRead = ({ lib, state }, options) =>
  new Promise((resolve, reject) => {
    const work = () => new Promise((leave) => resolve(void Object.assign(state, { leave })));
    state.reading = lib.withReadLock('file', work, options);
    state.reading.catch(reject);
  });
const endReading = ({ state }) => state.leave() ?? state.reading;

/** Where no lock can be traced to its owner, readers are not `together`, and take turns. */
export async function readLocks(site, together) {
  const patiently = { timeout: 60_000 };
  await site.a.call(beginToRead, patiently);
  await fails('ELOCKED', site.b.call(append, 'too soon', { timeout: 0 }));
  if (together) await site.b.call(beginToRead, { timeout: 0 });
  else await fails('ELOCKED', site.b.call(beginToRead, { timeout: 0 }));
  await site.a.call(endReading);
  if (!together) await site.b.call(beginToRead, patiently);
  await fails('ELOCKED', site.a.call(append, 'too soon', { timeout: 0 }));
  await site.b.call(endReading);
  await site.holds({});
  if (!together) return;

  const doomed = await site.start('a');
  await doomed.call(beginToRead, patiently);
  await doomed.kill();
  await fails('ELOCKED', site.b.call(append, 'too soon', { timeout: 0, staleAfter: 600_000 }));
  await site.b.call(append, 'new', { ...patiently, staleAfter: 100 });
  await site.holds({ file: 'new' });
}
