// A `Sync` call cannot wait for the async calls that were made before it. So it does their work itself.

import { Flag } from '../../assembly/portable/protocol.js';
import { failToLock } from '../bridge/core-file.js';
import { LockError } from '../contract/errors.js';
import type { Settings } from '../contract/options.js';
import { runSync, type WaitContext } from '../scheduling/work.js';
import type { Turn } from './turn.js';

const never = (): Promise<never> => new Promise(() => {});

function isContention(error: unknown): boolean {
  return error instanceof LockError && (error.code === 'ELOCKED' || error.code === 'EDEADLK');
}

/** Past its rename, or failed. All that it may still do is to flush a directory. */
function isOver({ file }: Turn): boolean {
  return file?.ended === true;
}

/**
 * Does, in order, those of `turns` that need nothing more from the user. Each settles
 * with its own result. If somebody else has the lock for longer than `settings` allow, this throws that error.
 */
export function finishNow(turns: Turn[], settings: Settings, wait: WaitContext): void {
  const lockless = (settings.flags & Flag.NoLock) !== 0;
  for (const turn of turns) {
    if (!turn.wait.aborted && !lockless) turn.skipPause?.();
    if (turn.redo === undefined || turn.wait.aborted || isOver(turn)) continue;
    const hadLock = turn.file?.held;
    // The caller's time is what counts now, and a write without a lock has none for waiting.
    const timeout = lockless ? 0 : settings.timeout;
    try {
      const result = runSync(turn.redo({ ...turn.settings, timeout, dieOnError: false }, wait));
      turn.settle(() => result);
    } catch (error) {
      if (hadLock || !isContention(error)) {
        turn.settle(() => Promise.reject(error));
      } else if (!lockless) {
        failToLock(error, settings);
      }
    }
  }
}

/** After a `writeFileSync`: no earlier write may come after it and undo it. */
export function supersede(turns: Turn[]): void {
  for (const turn of turns) if (!turn.left && !turn.wait.aborted && !isOver(turn)) turn.supersede?.();
}

/** In an `exit` listener. The calls stay unsettled, since a rejection that nobody handles would change the exit status. */
export function abandon(turns: Turn[]): void {
  for (const turn of turns) if (!turn.isHandle) turn.settle(never);
}
