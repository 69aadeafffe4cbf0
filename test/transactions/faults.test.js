// Fails each call of the holder and of a rescuer, and then recovers what they leave on a disk that works again.

import { posix } from 'node:path';
import { Errno } from '../../build/internals.js';
import { assert, suite } from '../support/harness.js';
import { distinct, runOn } from './model-process.js';
import { LATER, NOW, SCENARIOS } from './scenarios.js';

const test = suite('a commit of several files, and a call that fails', 'time');

/** Whether a request fails too, once `first` has. */
const SPREADS = {
  once: () => false,
  'for every such call': (first, request) => request[0] === first[0],
  'for every call': () => true,
  'for every change in that directory': (first, request) =>
    /create|link|rename/.test(request[0]) && posix.dirname(request[1]) === posix.dirname(`${first[1]}`),
};

/** Each run of the process in which one call fails, and perhaps later ones. */
function* faultyRuns(start, process) {
  for (const [index, first] of runOn(start, process).requests.entries()) {
    const seen = new Set();
    for (const [spread, alsoFails] of Object.entries(SPREADS)) {
      let count = 0;
      const failed = [];
      const run = runOn(start, process, (disk, request) => {
        const number = count++;
        if (number < index || (number > index && !alsoFails(first, request))) return disk.serve(request);
        failed.push(number);
        return { errno: Errno.EIO };
      });
      if (!seen.has(`${failed}`)) yield { ...run, spread, story: `EIO at call ${index} (${first}) ${spread}` };
      seen.add(`${failed}`);
    }
  }
}

function readAll(scenario, disk, story) {
  const { value, error } = runOn(disk, { pid: 3, action: (lib) => lib.readAllSync(scenario.paths, NOW) });
  if (error) assert.unreachable(`${error.message}\nafter ${story}`);
  return value;
}

for (const [title, scenario] of Object.entries(SCENARIOS)) {
  const { paths } = scenario;
  const changing = paths.filter((_, i) => scenario.old[i] !== scenario.new[i]);

  test(`${title}: the holder says truthfully what it changed, and unless that is a part, it is all or nothing`, () => {
    const counts = { none: 0, part: 0, all: 0 };
    for (const { error, disk, story, spread } of faultyRuns(scenario.start, scenario.holder())) {
      const changed = changing.filter((path) => scenario.sidesOf(path, disk.contents(path)).includes('new'));
      const unchanged = changing.filter((path) => scenario.sidesOf(path, disk.contents(path)).includes('old'));
      if (error) assert.is(error.code, 'EIO', story);
      assert.equal(error ? (error.committed ?? []) : changing, changed, `"committed" is untrue after ${story}`);
      assert.equal(error ? (error.pending ?? changing) : [], unchanged, `"pending" is untrue after ${story}`);

      const extent = changed.length === 0 ? 'none' : unchanged.length === 0 ? 'all' : 'part';
      counts[extent]++;
      if (extent === 'part') {
        const found = readAll(scenario, disk, story);
        for (const [i, path] of paths.entries()) {
          const sides = scenario.sidesOf(path, found[i]);
          assert.ok(changed.includes(path) ? sides.includes('new') : sides.length > 0, story);
        }
        continue;
      }
      const sides = scenario.sidesAfter(disk, story);
      if (extent === 'all') assert.equal(sides, ['new'], story);
      // A decision that the disk will not let it take back stands.
      else if (spread === 'once') assert.equal(sides, ['old'], story);
    }
    assert.ok(Object.values(counts).every((count) => count > 0));
    console.log(`\nMeasured: ${title}: faulty commits that changed ${JSON.stringify(counts)}.`);
  });

  test(`${title}: a rescuer that fails never finds half a commit, and leaves the outcome as it was`, () => {
    const commit = runOn(scenario.start, scenario.holder());
    const hasRecord = (disk) => disk.paths.some((path) => path.includes('.commit-'));
    const crashes = distinct(commit.moments).filter(hasRecord);
    const sides = crashes.map((disk, i) => scenario.sidesAfter(disk, `crash ${i}`).join());
    const decision = sides.indexOf('new');
    let runs = 0;
    // Just before the decision, just after it, and with one file changed.
    for (const i of [decision - 1, decision, decision + 1]) {
      const expected = scenario[sides[i]];
      for (const [n, path] of paths.entries()) {
        const seen = new Set();
        for (const { value, error, disk, story } of faultyRuns(crashes[i], scenario.writer(2, path))) {
          const context = `crash ${i}, and ${story}`;
          runs++;
          if (error) assert.match(error.code, /^(EIO|ELOCKED)$/, context);
          else assert.is(value, expected[n], context);
          const wrote = !error || error.committed?.length === 1;
          if (seen.has(`${wrote} ${disk.key}`)) continue;
          seen.add(`${wrote} ${disk.key}`);
          assert.equal(readAll(scenario, disk, context), wrote ? expected.with(n, LATER) : expected, context);
        }
      }
    }
    console.log(`\nMeasured: ${title}: ${runs} faulty recoveries.`);
  });
}

test.run();
