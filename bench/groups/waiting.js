// What waiting and recovery cost.

import { setTimeout as sleep } from 'node:timers/promises';
import { duration, race } from '../figures.js';
import { child, time } from '../measure.js';
import { costOfWaiting, holder } from '../processes.js';

/** A new process's import, takeover and write. */
async function recovery(build, file) {
  await (await holder(build, file))();
  return child('first-import.js', [build.url, file]);
}

async function noticingDeath(build, file) {
  const kill = await holder(build, file);
  const waiting = build.lib.lock(file, { timeout: 60_000 });
  await sleep(1000);
  return time(() => Promise.all([kill(), waiting.then((held) => held.rollback())]));
}

export default async function* measure(directory) {
  const file = `${directory}/file`;
  const recoveries = await race({ ours: (build) => () => recovery(build, file), rounds: 11 });
  yield duration('Import, take over from a dead holder, and write', recoveries, 'ms', { atMost: 50 });
  const deaths = await race({ ours: (build) => () => noticingDeath(build, file), rounds: 5 });
  yield duration('From a holder’s death to its waiter’s lock', deaths, 'ms');
  for (const twin of ['sync', 'async']) {
    const shares = await race({ ours: (build) => () => costOfWaiting(build, twin, file), rounds: 1 });
    yield duration(`A waiter’s share of a core, ${twin}`, shares, '%', { atMost: 2, manual: twin === 'async' });
  }
}
