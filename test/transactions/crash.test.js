// Kills the holder before each of its calls, and then the rescuer of each file before each of its own.

import { assert, suite } from '../support/harness.js';
import { distinct, runOn } from './model-process.js';
import { LATER, LINKS, NOW, SCENARIOS } from './scenarios.js';

const test = suite('a commit of several files, killed at any call', 'time');

function crashesOf(disk, process) {
  const run = runOn(disk, process);
  assert.is(run.error, undefined);
  return distinct([...run.moments, run.disk]);
}

for (const [title, scenario] of Object.entries(SCENARIOS)) {
  const { paths } = scenario;
  const crashes = crashesOf(scenario.start, scenario.holder());
  const sideOf = (i) => scenario.sidesAfter(crashes[i], `crash ${i}`, LINKS).join();

  test(`${title}: it is all old up to one call, and all new from then on, in any order of recovery`, () => {
    assert.match(crashes.map((_, i) => sideOf(i)).join(' '), /^(old ){10,}(new ){4,}new$/);
  });

  test(`${title}: lockStatus changes nothing, and says decided only of what recovery will finish`, () => {
    for (const [i, disk] of crashes.entries()) {
      const run = runOn(disk, { pid: 2, action: (lib) => paths.map((path) => lib.lockStatus(path)) });
      assert.is(run.disk.key, disk.key);
      for (const [n, { decided }] of run.value.entries()) {
        if (decided) assert.is(sideOf(i), 'new');
        else assert.is(disk.contents(paths[n]), scenario[sideOf(i)][n]);
      }
    }
  });

  const RESCUERS = {
    'a writer': (path) => scenario.writer(2, path),
    breakLock: (path) => ({ pid: 2, action: (lib) => lib.breakLock(path) }),
  };
  for (const [name, rescuer] of Object.entries(RESCUERS)) {
    test(`${title}: ${name} that dies at any call of its recovery does not change the outcome`, () => {
      let count = 0;
      for (const [i, disk] of crashes.entries()) {
        for (const path of paths) {
          for (const [n, left] of crashesOf(disk, rescuer(path)).entries()) {
            const story = `crash ${i}, and crash ${n} of the rescuer of ${path}`;
            assert.ok(scenario.sidesAfter(left, story).includes(sideOf(i)), `the outcome changed after ${story}`);
            count++;
          }
        }
      }
      console.log(`\nMeasured: ${title}: ${crashes.length} crashes of the holder, then ${count} of ${name}.`);
    });
  }

  test(`${title}: staleAfter and a forced break give the same outcome, where death cannot be proven`, () => {
    const lives = () => undefined;
    const readAll = (lib) => lib.readAllSync(paths, { ...NOW, staleAfter: 5000 });
    for (const [i, disk] of crashes.entries()) {
      for (const [n, path] of paths.entries()) {
        const writer = scenario.writer(2, path, { staleAfter: 5000 });
        for (const action of [writer.action, (lib) => lib.breakLock(path, { force: true })]) {
          for (const left of crashesOf(disk, { pid: 2, lives, action })) {
            const expected = scenario[sideOf(i)];
            assert.equal(
              runOn(left, { pid: 3, lives, action: readAll }).value,
              left.contents(path) === LATER ? expected.with(n, LATER) : expected,
            );
          }
        }
      }
    }
  });
}

test.run();
