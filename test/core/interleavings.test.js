// Every interleaving of two rescuers and a newcomer at one dead holder's lock, on the real core.

import { Flag } from '../../build/internals.js';
import { assert, suite } from '../support/harness.js';
import { explore, MORE } from './search/explore.js';
import { Quirk } from './search/model-disk.js';

const contender = (pid, flags = 0) => ({ pid, flags, script: 'rolls back' });
const RESCUERS = [contender(1), contender(2)];

/** The target, and our own new link, are the same whatever the others do. */
function isPrivate({ request: [call, name], earlier }) {
  if (call === 'lstat') return name === 'f' || earlier?.request[0] === 'fstat';
  return ['open', 'fstat', 'close', 'exists', 'done'].includes(call);
}

// Safety must not depend on being allowed to open another's lock.
const SETTING = { dead: contender(9), quirks: Quirk.PrivateLocks, isPrivate };

const test = suite('interleavings', 'time');

test('two rescuers never both hold, and strand nothing, in any order of their calls', () => {
  const tries = Number(process.env.TRIES ?? 2);
  const { states, endings, litter } = explore(RESCUERS, { ...SETTING, tries, preemptions: Infinity });
  console.log(`\nMeasured: ${states} states of two rescuers.`);
  assert.equal([endings, litter], [['ELOCKED, rolled back', 'rolled back, ELOCKED', 'rolled back, rolled back'], []]);
});

test('nor do they with a newcomer', () => {
  const preemptions = 3 + MORE;
  const { states, endings, litter } = explore([...RESCUERS, contender(3, Flag.NoTakeover)], {
    ...SETTING,
    preemptions,
  });
  console.log(`\nMeasured: ${states} states with a newcomer, up to ${preemptions} preemptions.`);
  assert.ok(
    endings.includes('ELOCKED, ELOCKED, rolled back') && endings.includes('rolled back, rolled back, rolled back'),
  );
  assert.equal(litter, []);
});

test.run();
