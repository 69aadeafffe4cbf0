// A lock of this library beside proper-lockfile's directory. The directory alone excludes. The guard
// only proves that the directory's holder is alive, or dead, so when a guard cannot be made or judged,
// the old rule of age applies.

import type { Stats } from 'node:fs';
import { fs, inMicrotask } from '../builtins.js';
import { COMPAT } from '../contract/compat-options.js';
import type { LockError } from '../contract/errors.js';
import { breakLock, LOCK_SUFFIX, type LockFile, lockStatus, lockSync } from '../index.js';

/**
 * A guard's directory is made with the sticky bit, which proper-lockfile never sets. The mark is there from
 * the first moment, and tells two directories apart that got one inode number within one tick of the clock.
 */
const MARK = 0o1000;
export const MARKED_MODE: number = MARK | 0o777;

const GUARD = '.guard';
const RESCUE = '.rescue';
const OPTIONS = { followSymlinks: false, fsync: false, [COMPAT]: { nameOnly: true } };
/** A takeover would delete a dead guard with its record, and leave its directory. */
const WITHOUT_TAKEOVER = { ...OPTIONS, [COMPAT]: { nameOnly: true, takesOver: false } };

/** The time that a holder who cannot be judged gets between taking its guard and making its directory. */
const GRACE_MS = 1000;

/** A program may hold thousands of locks, and proper-lockfile costs it no descriptors. */
const MAX_OPEN = 16;
let open = 0;
let records = 0;

/**
 * Guards whose record is still to be written. The mark stands in for it meanwhile, so a lock that is
 * taken and released in one synchronous stretch needs none.
 */
const unwritten = new Set<Guard>();
let writesSoon = false;

function writeRecords(): void {
  writesSoon = false;
  for (const guard of unwritten) guard.write();
}

/**
 * What a guard says of the directory. `held`, `abandoned`: its holder is alive, or dead. `changing`: a living
 * holder is making or removing it. `dead`, `lost`: the guard's own directory is gone.
 */
type Verdict = 'none' | 'held' | 'abandoned' | 'changing' | 'dead' | 'lost' | 'unknown';

function identify(stats: Stats): string {
  return `${stats.ino} ${stats.birthtimeMs} ${stats.mode & MARK} `;
}

function look(directory: string): Stats | undefined {
  return fs.statSync(directory, { throwIfNoEntry: false });
}

/** Empty from before the directory is made until it is recorded, and again from just before it is removed. */
function readRecord(directory: string): string {
  try {
    const text = fs.readFileSync(directory + GUARD + LOCK_SUFFIX, 'latin1');
    return text.endsWith('\n') ? text : '';
  } catch {
    return '';
  }
}

function judge(directory: string): Verdict {
  if (!fs.existsSync(directory + GUARD + LOCK_SUFFIX)) return 'none';
  writeRecords();
  const status = lockStatus(directory + GUARD, OPTIONS);
  if (!status.locked) return 'none';
  if (status.holder !== 'alive' && status.holder !== 'dead')
    return status.ageMs < GRACE_MS && look(directory) === undefined ? 'changing' : 'unknown';
  const record = readRecord(directory);
  const stats = look(directory);
  const marked = stats !== undefined && (stats.mode & MARK) !== 0;
  const recorded = stats !== undefined && (record === '' ? marked : record.startsWith(identify(stats)));
  if (status.holder === 'alive') {
    if (recorded) return 'held';
    // No record is written twice, so one that is still there was there when we looked.
    return record !== '' && record === readRecord(directory) ? 'lost' : 'changing';
  }
  // An inode number alone proves nothing: the next directory may get the same.
  return recorded && (marked || stats.birthtimeMs > 0) ? 'abandoned' : 'dead';
}

/** Whether the directory's holder is alive, if a guard proves it either way. */
export function isHolderAlive(directory: string): boolean | undefined {
  try {
    const verdict = judge(directory);
    return verdict === 'held' || verdict === 'abandoned' ? verdict === 'held' : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Removes a dead holder's directory and then its guard, under a lock of their own. A rescuer that dies
 * midway leaves the same picture for the next one.
 */
function rescue(directory: string): void {
  let turn: LockFile | undefined;
  try {
    turn = lockSync(directory + RESCUE, OPTIONS);
  } catch (error) {
    if ((error as LockError).holder === 'alive') throw error;
  }
  try {
    const verdict = judge(directory);
    if (turn && verdict === 'abandoned') fs.rmdirSync(directory);
    if (verdict === 'abandoned' || verdict === 'dead') breakLock(directory + GUARD, OPTIONS);
  } finally {
    rollBack(turn);
  }
}

/** Removes a guard that protects nothing. False if one stays in the way. */
function clear(directory: string, isStale: (stats: Stats) => boolean): boolean {
  const verdict = judge(directory);
  if (verdict === 'held' || verdict === 'changing') return false;
  if (verdict === 'abandoned' || verdict === 'dead') rescue(directory);
  else if (verdict !== 'none') {
    const stats = look(directory);
    if (stats && !isStale(stats)) return false;
    breakLock(directory + GUARD, { ...OPTIONS, force: true });
  }
  return true;
}

/** Where the last try found a guard. There, a look is cheaper than a try that fails. */
let contested: string | undefined;

function rollBack(file: LockFile | undefined): void {
  try {
    file?.rollbackSync();
  } catch {
    // It is recovered when this thread ends.
  }
}

export class Guard {
  /** The directory, once it is made. */
  #stats: Stats | undefined;
  #written = false;
  readonly #staysOpen: boolean = open < MAX_OPEN;

  private constructor(
    private readonly file: LockFile,
    private readonly directory: string,
  ) {
    if (this.#staysOpen) open++;
  }

  /** `busy` if another guard stands in the way. Undefined if the caller must do without one. */
  static take(directory: string, isStale: (stats: Stats) => boolean): Guard | 'busy' | undefined {
    const looksFirst = directory === contested;
    contested = directory;
    try {
      if (looksFirst && !clear(directory, isStale)) return 'busy';
      const guard = new Guard(lockSync(directory + GUARD, WITHOUT_TAKEOVER), directory);
      contested = undefined;
      return guard;
    } catch (error) {
      // Even a caller that can make no guard must heed one.
      if (!looksFirst) return Guard.take(directory, isStale);
      return (error as LockError).code === 'ELOCKED' ? 'busy' : undefined;
    }
  }

  /** Learns which directory it guards. False if it cannot say so, and is of no use. */
  record(seen: Stats | undefined): boolean {
    try {
      const stats = seen ?? fs.statSync(this.directory);
      const isSame = this.#stats !== undefined && identify(stats) === identify(this.#stats);
      this.#stats = stats;
      if (isSame) return true;
      // Where there are no birth times, Node may give the change time, which each renewal moves.
      if (this.#written) this.#erase();
    } catch {
      return false;
    }
    if (!this.#staysOpen || !(this.#stats.mode & MARK)) return this.write();
    unwritten.add(this);
    if (!writesSoon) inMicrotask(writeRecords);
    writesSoon = true;
    return true;
  }

  write(): boolean {
    unwritten.delete(this);
    try {
      this.#written = true;
      this.file.writeSync(`${identify(this.#stats as Stats)}${process.pid}.${++records}\n`);
      if (!this.#staysOpen) this.file.closeSync();
      return true;
    } catch {
      return false;
    }
  }

  #erase(): void {
    this.file.closeSync();
    this.file.reopenSync();
  }

  /** Whether somebody else has made the directory anew. FAT and overlayfs may renumber it, but keep its time. */
  isReplaced(): boolean {
    try {
      const [now, ours] = [look(this.directory), this.#stats as Stats];
      return now !== undefined && now.mtimeMs !== ours.mtimeMs && identify(now) !== identify(ours);
    } catch {
      return false;
    }
  }

  /** Comes before the removal of the directory, which would otherwise seem lost. */
  withdraw(): void {
    if (unwritten.delete(this) || !this.#written) return;
    try {
      // A record counts only if it ends the file, and one more byte is cheaper than a truncation.
      if (this.#staysOpen) this.file.writeSync('-');
      else this.#erase();
    } catch {
      // The guard is gone or cannot be written. The directory must go all the same.
    }
  }

  release(): void {
    if (this.#staysOpen) open--;
    unwritten.delete(this);
    rollBack(this.file);
  }
}
