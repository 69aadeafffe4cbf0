// Takes guards for one thread, and does what the rules say about those that stand in the way.

import type { Stats } from 'node:fs';
import { fs, inMicrotask } from '../../builtins.js';
import { COMPAT } from '../../contract/compat-options.js';
import type { LockError } from '../../contract/errors.js';
import type { LockFile } from '../../contract/types.js';
import { breakLock, lockSync } from '../../index.js';
import { Guard, type Pool, rollBack } from './guard.js';
import { formatRecord, GUARD, LOCK_OPTIONS, look, ourMounts } from './record.js';
import { type Action, hasGuard, judge } from './rules.js';

const RESCUE = '.rescue';
/** A takeover would delete a dead guard with its record, and leave its directory. */
const WITHOUT_TAKEOVER = { ...LOCK_OPTIONS, [COMPAT]: { nameOnly: true, takesOver: false } };

/**
 * A program may hold thousands of locks, and proper-lockfile costs it no descriptors. On Windows even one would
 * keep the directories above it from being renamed.
 */
const MAX_OPEN: number = process.platform === 'win32' ? 0 : 16;

export class Guards implements Pool {
  readonly open: Set<Guard> = new Set();
  readonly unwritten: Set<Guard> = new Set();
  readonly #mounts: string = ourMounts();
  /** Where the last try failed. There, a look is cheaper than another try. */
  #contested: string | undefined;
  #records = 0;
  #writesSoon = false;

  /** `busy` if another guard stands in the way. Undefined if the caller must do without one. */
  take(directory: string, isStale: (stats: Stats) => boolean): Guard | 'busy' | undefined {
    try {
      if (directory !== this.#contested) return this.#make(directory);
    } catch {
      // Even a caller that can make no guard must heed one.
      this.#contested = directory;
    }
    try {
      return this.#clear(directory, isStale) ? this.#make(directory) : 'busy';
    } catch (error) {
      return (error as LockError).code === 'ELOCKED' ? 'busy' : undefined;
    }
  }

  #make(directory: string): Guard {
    const guard = new Guard(lockSync(directory + GUARD, WITHOUT_TAKEOVER), directory, this);
    if (this.open.size < MAX_OPEN) this.open.add(guard);
    this.#contested = undefined;
    return guard;
  }

  /** Whether the directory's holder is alive, if a guard proves it either way. */
  isHolderAlive(directory: string): boolean | undefined {
    try {
      const action = this.#judge(directory);
      return action === 'wait' || action === 'removeBoth' ? action === 'wait' : undefined;
    } catch {
      return undefined;
    }
  }

  newRecord(identity: string, directory: string): string {
    return formatRecord(identity, ++this.#records, { path: directory, mounts: this.#mounts });
  }

  writeSoon(guard: Guard): void {
    this.unwritten.add(guard);
    if (!this.#writesSoon) inMicrotask(this.#writeRecords);
    this.#writesSoon = true;
  }

  readonly #writeRecords = (): void => {
    this.#writesSoon = false;
    for (const guard of this.unwritten) guard.write();
  };

  #judge(directory: string): Action {
    if (!hasGuard(directory)) return 'proceed';
    // It may be one of our own.
    this.#writeRecords();
    return judge(directory, this.#mounts);
  }

  /** Removes a guard that protects nothing. False if one stays in the way. */
  #clear(directory: string, isStale: (stats: Stats) => boolean): boolean {
    switch (this.#judge(directory)) {
      case 'proceed':
        return true;
      case 'wait':
        return false;
      case 'goByAge': {
        const stats = look(directory);
        if (stats && !isStale(stats)) return false;
        breakLock(directory + GUARD, { ...LOCK_OPTIONS, force: true });
        return true;
      }
      case 'removeGuard':
      case 'removeBoth':
        return this.#rescue(directory);
    }
  }

  /**
   * Removes a dead holder's directory and then its guard, under a lock of their own. A rescuer that dies midway
   * leaves the same picture for the next one. False if another is at it.
   */
  #rescue(directory: string): boolean {
    let turn: LockFile | undefined;
    try {
      turn = lockSync(directory + RESCUE, LOCK_OPTIONS);
    } catch (error) {
      if ((error as LockError).holder === 'alive') return false;
      // Without a turn it is not safe to remove the directory, which is left to go stale.
    }
    try {
      const action = this.#judge(directory);
      if (action === 'removeBoth' && turn) fs.rmdirSync(directory);
      // A takeover, since `breakLock` would also sweep the whole directory, once for each dead lock in it.
      if (action === 'removeBoth' || action === 'removeGuard') rollBack(lockSync(directory + GUARD, LOCK_OPTIONS));
      return true;
    } finally {
      rollBack(turn);
    }
  }
}
