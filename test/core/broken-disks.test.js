// Interleavings and faults on model disks that break what the short protocol assumes.

import { Flag } from '../../build/internals.js';
import { assert, suite } from '../support/harness.js';
import { explore, MORE } from './search/explore.js';
import { Quirk } from './search/model-disk.js';

const test = suite('disks that are not local', 'time');
const DISKS = {
  'reuses open inodes': { quirks: Quirk.ReusesOpenInodes, harm: /committed under the lock of another/ },
  'has a stale lstat': { quirks: Quirk.StaleLstat, harm: /committed under the lock of another|ended with ENOENT/ },
  'has a cache for each name': { quirks: Quirk.CachePerName, harm: /a reader saw too little/ },
};
const ALL = Quirk.ReusesOpenInodes | Quirk.StaleLstat | Quirk.CachePerName | Quirk.FoldsCase;
const HOLDERS = {
  appends: 'committed',
  'writes on': 'committed',
  'commits a closed lock': 'committed',
  'reopens a closed lock': 'committed',
  'removes the file': 'committed',
  'rolls back': 'rolled back',
};
const total = { searches: 0, states: 0 };

function search(contenders, options) {
  const result = explore(contenders, options);
  total.searches++;
  total.states += result.states;
  return result;
}

/** A holder, and one that cannot judge it and takes its lock at once. */
function robbery(script, { local = false, file = 'f' } = {}) {
  return [
    { pid: 1, space: 1, local, script },
    { pid: 2, space: 2, local, file, staleAfter: 0, robs: true },
  ];
}

const neighbour = (pid, file = 'f', script = 'appends') => ({ pid, file, script, local: false });

test('the short protocol keeps its promises to a holder that is robbed between two calls, on a sound disk', () => {
  assert.ok(search(robbery('appends', { local: true }), {}).endings.includes('ELOCKLOST, committed'));
});

for (const [title, { quirks, harm }] of Object.entries(DISKS)) {
  test(`it breaks them on a disk that ${title}, so the model can tell`, () => {
    assert.throws(() => explore(robbery('appends', { local: true }), { quirks }), harm);
  });

  test(`the careful path keeps them on a disk that ${title}, whenever the holder is robbed`, () => {
    const { endings, litter } = search(robbery('appends'), { quirks, preemptions: 1 + MORE });
    assert.ok(endings.includes('ELOCKLOST, committed') && endings.includes('committed, committed'));
    assert.equal(litter, []);
  });

  test(`and two rescuers of a dead holder rob nobody on a disk that ${title}`, () => {
    const options = { quirks, dead: neighbour(9), preemptions: 1 + MORE };
    const { endings, litter } = search([neighbour(1), neighbour(2)], options);
    assert.equal([endings, litter], [['ELOCKED, committed', 'committed, ELOCKED', 'committed, committed'], []]);
  });
}

for (const [script, success] of Object.entries(HOLDERS)) {
  const robbed = success === 'committed' ? 'ELOCKLOST, committed' : 'rolled back, committed';

  test(`with every assumption broken, a robbed holder that ${script} touches nothing of its successor's`, () => {
    const preemptions = (script === 'appends' ? 2 : 1) + MORE;
    const { endings, litter } = search(robbery(script, { file: 'F' }), { quirks: ALL, preemptions });
    assert.ok(endings.includes(robbed) && endings.includes(`${success}, committed`));
    assert.equal(litter, []);
  });

  // A holder whose claim fails goes on as on a local disk, where only a robbery between two calls is safe.
  test(`nor does one that ${script} while any one call fails, or is sent twice`, () => {
    const { endings } = search(robbery(script, { file: 'F' }), { quirks: ALL, faults: 1 });
    assert.ok(endings.includes(robbed) && endings.includes('EIO, committed'));
  });
}

test("a robbed holder that may not open its successor's lock is told of the lock, and not of permissions", () => {
  const { endings } = search(robbery('appends'), { quirks: Quirk.PrivateLocks, preemptions: 1 + MORE });
  assert.ok(endings.includes('ELOCKED, committed'));
});

test("a plain lock that is broken between two calls is not mistaken for its successor's", () => {
  const contenders = (script, local) => [
    { pid: 1, local, script, flags: Flag.NoOwnerLink },
    { pid: 2, local, script: 'breaks and appends', robs: true },
  ];
  for (const [script, success] of Object.entries(HOLDERS)) {
    const { endings } = search(contenders(script, false), { quirks: ALL });
    assert.ok(success !== 'committed' || endings.includes('ELOCKLOST, committed'), script);
  }
  assert.throws(() => explore(contenders('appends', true), { quirks: Quirk.ReusesOpenInodes }), /lock of another/);
});

test('a second look sees that a lock has come, gone or been written to, however stale lstat is', () => {
  const contenders = (local) => [
    neighbour(1, 'f', 'writes between two pauses'),
    { pid: 2, local, script: 'looks twice', isUninterrupted: true },
  ];
  assert.equal(search(contenders(false), { quirks: Quirk.StaleLstat }).endings, ['committed, looked']);
  assert.throws(() => explore(contenders(true), { quirks: Quirk.StaleLstat }), /saw the past/);
});

for (const local of [true, false]) {
  test(`where names fold case, any spelling is one lock on the ${local ? 'short' : 'careful'} path`, () => {
    const [dead, ...rescuers] = ['f', 'F', 'f'].map((file, i) => ({ ...neighbour(i + 1, file), local }));
    const { endings, litter } = search(rescuers, { quirks: Quirk.FoldsCase, dead, preemptions: 1 + MORE });
    assert.equal([endings, litter], [['ELOCKED, committed', 'committed, ELOCKED', 'committed, committed'], []]);
    assert.throws(() => explore(rescuers, { dead }), /two locks/);
  });
}

test('with every assumption broken, the next caller gets the lock of a holder or rescuer killed at any call', () => {
  const options = { quirks: ALL, kills: 1, dead: neighbour(9), heir: neighbour(8, 'F', 'appends and sweeps') };
  const { endings, litter } = search([neighbour(1)], options);
  assert.equal([endings, litter], [['committed, committed', 'killed, committed'], []]);
});

test('the searches were large', () => {
  console.log(`\nMeasured: ${total.states} states in ${total.searches} searches of disks that are not local.`);
  assert.ok(total.states > 100_000);
});

test.run();
