// Between machines nothing proves death. So a holder that was given `staleAfter` shows that it lives.

import { CleanupEntry } from '../cleanup';
import { Lock } from '../lockfile';
import { steadyNow } from '../wasi/clock';
import * as sys from '../wasi/syscalls';

const RENEWALS_PER_SPAN: f64 = 3;
const MIN_INTERVAL_MS: f64 = 5;

/** How many ms may pass between two renewals of a lock. */
export function renewalInterval(staleAfter: f64): f64 {
  return max(staleAfter / RENEWALS_PER_SPAN, MIN_INTERVAL_MS);
}

/**
 * Renews the locks that are due, and returns the ms until the next is, or infinity. It touches the owner link,
 * whose name no successor has. A renewal that fails is not reported: the commit finds out if the lock was lost.
 */
export function renewLocks(): f64 {
  const now = steadyNow();
  let soonest: f64 = Infinity;
  for (let entry = CleanupEntry.newest; entry !== null; entry = (entry as CleanupEntry).older) {
    if (!(entry instanceof Lock)) continue;
    const lock = entry as Lock;
    const link = lock.link;
    if (link === null || lock.staleAfter === Infinity) continue;
    const interval = renewalInterval(lock.staleAfter);
    // A little early, so that locks that were taken one after another are renewed together.
    if (now - lock.renewed >= interval * 0.75) {
      sys.touch(link.path);
      lock.renewed = now;
    }
    soonest = min(soonest, lock.renewed + interval - now);
  }
  return soonest;
}
