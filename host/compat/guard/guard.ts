// A guard that this thread holds: a lock of this library beside proper-lockfile's directory.

import type { Stats } from 'node:fs';
import { builtin, fs } from '../../builtins.js';
import type { LockFile } from '../../contract/types.js';
import { EVERYTHING, ifAllowed } from '../../disk/runtime-permissions.js';
import { breakLock, LOCK_SUFFIX } from '../../index.js';
import { GUARD, identify, isMarked, LOCK_OPTIONS, look, NO_DIRECTORY } from './record.js';

/** What the guards of one thread share. */
export interface Pool {
  /** The guards that keep their descriptor. */
  readonly open: Set<Guard>;
  /** Those among them whose record is still to be written. */
  readonly unwritten: Set<Guard>;
  writeSoon(guard: Guard): void;
  newRecord(identity: string, directory: string): string;
}

export function rollBack(file: LockFile | undefined): void {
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

  constructor(
    private readonly file: LockFile,
    private readonly directory: string,
    private readonly pool: Pool,
  ) {}

  get #staysOpen(): boolean {
    return this.pool.open.has(this);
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
    if (!this.#staysOpen || !isMarked(this.#stats)) return this.write();
    // The mark stands in for the record meanwhile, so a lock that is released in the same synchronous stretch needs none.
    this.pool.writeSoon(this);
    return true;
  }

  write(): boolean {
    this.pool.unwritten.delete(this);
    try {
      this.#written = true;
      this.file.writeSync(this.pool.newRecord(identify(this.#stats as Stats), this.directory));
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
    if (this.pool.unwritten.delete(this) || !this.#written) return;
    try {
      // A record counts only if it ends the file, and one more byte is cheaper than a truncation.
      if (this.#staysOpen) this.file.writeSync('-');
      else this.#erase();
    } catch {
      // The guard is gone or cannot be written. The directory must go all the same.
    }
  }

  /** For a guard that has no directory any more, or never had one. */
  release(): void {
    this.pool.open.delete(this);
    this.pool.unwritten.delete(this);
    rollBack(this.file);
  }

  /**
   * For a guard whose directory may stay. What kept us from that, such as a rename above it, may keep us from the
   * guard too, which must then not vouch for it while this process lives.
   */
  abandon(): void {
    const movedTo = ifAllowed(EVERYTHING, () => this.#findIfMoved());
    ifAllowed([], () => this.#disown());
    this.release();
    if (movedTo) ifAllowed([], () => breakLock(movedTo, { ...LOCK_OPTIONS, force: true }));
  }

  #disown(): void {
    if (this.file.state === 'locked-closed') this.file.reopenSync();
    fs.ftruncateSync(this.file.fd);
    fs.writeSync(this.file.fd, this.pool.newRecord(NO_DIRECTORY, this.directory), 0);
  }

  /** Only Linux says where an open file is now. */
  #findIfMoved(): string | undefined {
    const { basename, dirname, join } = builtin('path');
    const { fd } = this.file;
    const isAt = (guard: string): boolean => look(guard + LOCK_SUFFIX)?.ino === fs.fstatSync(fd).ino;
    const now = join(dirname(fs.readlinkSync(`/proc/self/fd/${fd}`)), basename(this.directory) + GUARD);
    return isAt(now) && !isAt(this.directory + GUARD) ? now : undefined;
  }
}
