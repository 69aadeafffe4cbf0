// Cuts the power before each call of the holder, and of a rescuer, and recovers every disk that could be left.

import { assert, suite } from '../support/harness.js';
import { distinct, runOn } from './model-process.js';
import { LATER, NOW, SCENARIOS } from './scenarios.js';

const test = suite('a commit of several files, and a power cut', 'time');

function cutsOf(disks) {
  return distinct(disks.flatMap((disk) => disk.afterPowerCuts()));
}

/** Disks that look the same may differ in what is flushed, so each change and each flush makes a moment. */
function momentsOf({ moments, requests, disk }) {
  return [...moments.filter((_, i) => /create|write|link|rename|flush/.test(requests[i][0])), disk];
}

for (const [title, scenario] of Object.entries(SCENARIOS)) {
  const { paths } = scenario;
  const commit = runOn(scenario.start, scenario.holder());

  test(`${title}: it is all or nothing wherever the cut falls, and all once the call has returned`, () => {
    const cuts = cutsOf(momentsOf(commit));
    const outcomes = cuts.map((disk, i) => scenario.sidesAfter(disk, `cut ${i}`).join());
    assert.equal([...new Set(outcomes)], ['old', 'new']);
    assert.is(commit.value, true);
    for (const disk of cutsOf([commit.disk])) {
      assert.equal(
        paths.map((path) => disk.contents(path)),
        scenario.new,
      );
    }
    console.log(`\nMeasured: ${title}: ${cuts.length} disks after a cut of the holder.`);
  });

  test(`${title}: so it is if the holder is killed, and the cut falls during or after a recovery`, () => {
    const seen = new Set();
    // Before the first record, each lock is an ordinary one.
    const moments = momentsOf(commit).filter((disk) => disk.paths.some((path) => path.includes('.commit-')));
    for (const [i, killed] of moments.entries()) {
      for (const [n, path] of paths.entries()) {
        const story = `kill ${i}, and a cut of the rescuer of ${path}`;
        const rescue = runOn(killed, scenario.writer(2, path));
        assert.is(rescue.error, undefined);
        for (const disk of cutsOf([rescue.disk])) assert.is(disk.contents(path), LATER, story);
        for (const disk of cutsOf(momentsOf(rescue))) {
          if (seen.has(`${rescue.value} ${disk.key}`)) continue;
          seen.add(`${rescue.value} ${disk.key}`);
          const { value, error } = runOn(disk, { pid: 3, action: (lib) => lib.readAllSync(paths, NOW) });
          if (error) assert.unreachable(`${error.message}\nafter ${story}`);
          // What a later write was based on counts as its contents.
          const found = disk.contents(path) === LATER && value[n] === LATER ? value.with(n, rescue.value) : value;
          assert.ok([`${scenario.old}`, `${scenario.new}`].includes(`${found}`), `torn after ${story}: ${found}`);
        }
      }
    }
    console.log(`\nMeasured: ${title}: ${seen.size} disks after a cut of a rescuer.`);
  });
}

test('without fsync a cut can tear it, so the model can tell', () => {
  const scenario = SCENARIOS['two directories'];
  const cuts = cutsOf([runOn(scenario.start, scenario.holder({ fsync: false })).disk]);
  const read = (disk) => runOn(disk, { pid: 2, action: (lib) => lib.readAllSync(scenario.paths, NOW) }).value;
  assert.ok(cuts.some((disk) => `${read(disk)}` === `${['new a', 'old b', undefined]}`));
});

test.run();
