// A commit of several files, from its first record to its last lock. Once it is decided, every way out finishes it.

import { CleanupEntry } from '../cleanup';
import { Lock } from '../lockfile';
import { Errno } from '../portable/abi';
import { ABORTED, CommitRecord, DRAFT, FINAL, recordName } from '../portable/commit-record';
import { flushDirectoryNow } from '../wasi/directories';
import { FileSystem } from '../wasi/file-system';
import { Filestat } from '../wasi/filestat';
import { Path } from '../wasi/path';
import { recordId } from '../wasi/random';
import { ensureUnlinked } from '../wasi/retry';
import * as sys from '../wasi/syscalls';
import { Change } from './change';

const probe = new Filestat();

/** The changes in one directory, and the names that their record has at each stage. */
export class Participant {
  readonly record: CommitRecord = new CommitRecord();
  readonly draft: Path;
  readonly final: Path;
  readonly aborted: Path;
  readonly fileSystem: FileSystem;
  /** From just before its record is created. */
  hasRecord: bool = false;

  constructor(readonly first: Lock) {
    const id = recordId();
    this.draft = first.target.beside(recordName(id, DRAFT));
    this.final = first.target.beside(recordName(id, FINAL));
    this.aborted = first.target.beside(recordName(id, ABORTED));
    this.fileSystem = first.fileSystem;
    this.record.self.id = id;
  }

  /** Fails if a rescuer has aborted the draft. */
  finalize(): Errno {
    const errno = sys.rename(this.draft, this.final);
    // Over NFS a rename can report failure after it has succeeded.
    return errno && this.fileSystem.lstat(this.final, probe) ? errno : Errno.SUCCESS;
  }
}

export class Transaction extends CleanupEntry {
  /** The first is the home, whose record's rename from draft to final is the decision. */
  readonly participants: Participant[] = [];
  decided: bool = false;
  isOver: bool = false;

  constructor(
    readonly changes: Change[],
    readonly durable: bool,
  ) {
    super();
    // Newer than its locks, so that the cleanup comes here first.
    this.addToCleanup();
  }

  /** The cleanup hook. */
  discard(): Errno {
    if (this.decided) {
      this.flush(1);
      for (let i = 0; i < this.changes.length; i++) if (!this.changes[i].applied) this.changes[i].apply();
      this.flush(this.participants.length);
    }
    this.end(false);
    return Errno.SUCCESS;
  }

  private flush(count: i32): void {
    for (let i = 0; i < count && this.durable; i++) flushDirectoryNow(this.participants[i].fileSystem.directory);
  }

  /**
   * Removes the records, unless rescuers need them, and then releases the locks. What has not been applied
   * by now is rolled back. Allocates nothing.
   */
  end(keepsRecords: bool): void {
    if (this.isOver) return;
    let applied = 0;
    for (let i = 0; i < this.changes.length; i++) applied += i32(this.changes[i].applied);
    const removes = !keepsRecords && this.participants.length > 0;
    // Rolling back only some locks of a decision that stands would tear the commit.
    const stands = removes && applied === 0 && !this.revoke();
    if (removes && !stands) this.removeRecords(applied);
    // A replaced file's link goes last. While it is there, the next writer sees that there is something to sweep.
    for (let i = 0; i < this.changes.length; i++) {
      const change = this.changes[i];
      if (stands) (change.file as Lock).leave();
      if (change.removes || !change.applied) change.release();
    }
    for (let i = 0; i < this.changes.length; i++) this.changes[i].release();
    this.isOver = true;
    this.removeFromCleanup();
  }

  /** False if the disk will not let the decision be taken back. */
  private revoke(): bool {
    const home = this.participants[0];
    if (home.hasRecord && sys.rename(home.final, home.aborted) !== Errno.ENOENT) {
      if (ensureUnlinked(home.final)) return false;
      this.flush(1);
    }
    this.decided = false;
    return true;
  }

  /** A lock cannot be recovered beside a record whose home is gone. So the home goes last, or stays for a sweep. */
  private removeRecords(applied: i32): void {
    let stuck = false;
    for (let i = this.participants.length - 1; i > 0 || (i === 0 && !stuck); i--) {
      const participant = this.participants[i];
      if (!participant.hasRecord) continue;
      let errno = ensureUnlinked(participant.final);
      const hasLocks = applied < this.changes.length || participant.record.removed.length > 0;
      if (!errno && i > 0 && hasLocks && this.durable) errno = flushDirectoryNow(participant.fileSystem.directory);
      if (errno) stuck = true;
      if (applied > 0) continue;
      ensureUnlinked(participant.draft);
      ensureUnlinked(participant.aborted);
    }
  }
}
