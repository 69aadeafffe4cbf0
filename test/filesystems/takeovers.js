// The ways in which a holder can go on after another machine has taken its lock. None may do any damage.

import { outcome } from '../rigs/site.js';
import { assert } from '../support/harness.js';

async function openLock({ lib, state }, options) {
  state.held = await lib.lock('file', options);
  await state.held.write('robbed');
}

async function closedLock({ lib, state }, options) {
  state.held = await lib.lock('file', options);
  await state.held.write('robbed');
  await state.held.close();
}

function insideUpdate({ lib, state }, options, what) {
  return new Promise((entered, failed) => {
    const change = (result) => () =>
      new Promise((resolve) => {
        state.leave = () => resolve(result);
        entered();
      });
    state.updated =
      what === 'pair'
        ? lib.updateAll(['file', 'other'], change(['robbed', 'robbed']), options)
        : lib.update('file', change(what === 'removal' ? lib.REMOVE : 'robbed'), options);
    state.updated.catch(failed);
  });
}

const commit = ({ state }) => state.held.commit();
const rollback = ({ state }) => state.held.rollback();

async function writeAndCommit({ state: { held } }) {
  try {
    if (held.state === 'locked-closed') await held.reopen();
    await held.write('a late write');
    await held.commit();
  } finally {
    await held.rollback();
  }
}

function leaveUpdate({ state }) {
  state.leave();
  return state.updated;
}

/** `take` runs before the lock is lost, and `resume` after. */
export const ROBBED = {
  commits: { take: openLock, resume: commit },
  'rolls back': { take: openLock, resume: rollback, expected: 'ok' },
  'is inside update': { take: insideUpdate, resume: leaveUpdate },
  'writes on': { take: openLock, resume: writeAndCommit },
  'cleans up': { take: openLock, resume: ({ lib }) => lib.cleanup(), expected: 'ok' },
  'removes the file': { take: insideUpdate, what: 'removal', resume: leaveUpdate },
  'is inside updateAll': { take: insideUpdate, what: 'pair', resume: leaveUpdate },
  'commits a closed lock': { take: closedLock, resume: commit },
  'reopens a closed lock': { take: closedLock, resume: writeAndCommit },
  'commits a plain lock': { take: openLock, resume: commit, isPlain: true },
  'rolls a plain lock back': { take: openLock, resume: rollback, expected: 'ok', isPlain: true },
  'commits a closed plain lock': { take: closedLock, resume: commit, isPlain: true },
  'reopens a closed plain lock': { take: closedLock, resume: writeAndCommit, isPlain: true },
};

/** Takes the lock from its holder, by age or by force, and gets half of the new contents to the disk. */
export function takeOver(client, { byForce, recover = true }) {
  return client.call(
    async ({ lib, fs, state }, byForce, recover) => {
      if (byForce) lib.breakLock('file', { force: true });
      state.held = await lib.lock('file', { timeout: 60_000, recover, ...(byForce ? {} : { staleAfter: 1 }) });
      await state.held.write('half');
      fs.fsyncSync(state.held.fd);
    },
    byForce,
    recover,
  );
}

/** Asserts that the file and the lock of `takeOver` are untouched, and that its holder can finish. */
export async function finishTakeover(site, old, message) {
  assert.equal([await site.read('file'), await site.read('file.lock')], [old, 'half'], message);
  await site.b.call(async ({ state }) => {
    await state.held.write(' and the rest');
    await state.held.commit();
  });
  await site.holds({ file: 'half and the rest' }, message);
}

/** Robs machine a's holder `tries` times. A plain lock is always taken by force. */
export async function robRepeatedly(site, kind, { tries, byForce = false }) {
  const { take, what, resume, expected = 'ELOCKLOST', isPlain = false } = ROBBED[kind];
  for (let attempt = 1; attempt <= tries; attempt++) {
    // A flush can bring the loss to light, so half of the tries go without.
    const options = { timeout: 60_000, fsync: attempt % 2 === 0, recover: !isPlain };
    const old = `old ${attempt}`;
    await site.a.call(({ lib }, text, options) => lib.writeFile('file', text, options), old, options);
    await site.a.call(take, options, what);
    await takeOver(site.b, { byForce: isPlain || byForce, recover: !isPlain });
    const result = await outcome(site.a.call(resume));
    const message = `in try ${attempt}, the robbed holder that ${kind} got ${result}`;
    await finishTakeover(site, old, message);
    assert.is(result, expected, message);
  }
}
