// Puts one file or several in place: flush all, check all, rename each, flush the directories.

import { Lock } from '../lockfile';
import { Errno } from '../portable/abi';
import { Failure, Goal } from '../portable/failure';
import { Call, Flag, Step } from '../portable/protocol';
import { Action } from '../state';
import { Task } from '../task';
import { TempFile } from '../tempfile';
import { Directories } from '../wasi/directories';
import { Path } from '../wasi/path';
import { Target } from '../wasi/symlink';
import * as sys from '../wasi/syscalls';

class Change {
  constructor(
    readonly file: TempFile,
    readonly destination: Path,
    /** Delete the destination, and do not replace it. */
    readonly removes: bool,
  ) {}
}

/** On failure the first `applied` changes stand, and every other file is rolled back. */
export class Commit extends Task {
  applied: i32 = 0;
  /** False as long as all that was done was to remove files that did not exist. */
  changedAnything: bool = false;
  /** Locks on files that were only read. The changes may depend on them, so they are held to the end. */
  readonly untouched: TempFile[] = [];
  readonly changes: Change[] = [];
  private closed: i32 = 0;
  private directories: Directories | null = null;

  /** Adds the replacement, or with `removes` the deletion, of the locked file. Fails only on misuse. */
  add(lock: Lock, removes: bool): Failure | null {
    const refusal = lock.checkState(Action.Commit);
    if (refusal === null) this.changes.push(new Change(lock, lock.target, removes));
    return refusal;
  }

  /** Adds a rename to any path. On failure, other than misuse, the file is rolled back. */
  addTo(file: TempFile, path: string): Failure | null {
    let failure = file.checkState(Action.Commit);
    if (failure !== null) return failure;
    const target = new Target();
    failure = file.writeError;
    if (failure === null) failure = target.findReplaceable(path, !file.has(Flag.NoFollow));
    if (failure === null && !target.exists && file.has(Flag.Mkdir)) failure = this.touched().makeAbove(target.path);
    // A rename from one name of a file to another does nothing, and would leave the lock behind.
    const isOwnName = target.exists && (target.stat.isSameFile(file.identity) || target.path.text === file.path.text);
    if (failure === null && isOwnName && file instanceof Lock) {
      failure = new Failure(Errno.EINVAL, Goal.Rename, Call.None, file.path.text).about(target.path.text);
    }
    if (failure !== null) return file.abort(failure);
    this.changes.push(new Change(file, target.path, false));
    return null;
  }

  protected undo(): void {
    for (let i = this.applied; i < this.changes.length; i++) this.changes[i].file.discard();
    for (let i = 0; i < this.untouched.length; i++) this.untouched[i].discard();
  }

  protected resume(errno: Errno, call: Call): Step {
    if (this.step === Step.FlushDirectory) return this.flushDirectories(errno);
    // Once the renames have begun, it is too late to give up.
    if (this.step === Step.Sleep) return this.apply();
    if (errno) return this.fail(this.changes[this.closed].file.markFailed(errno, call) as Failure);
    return this.flushAndClose(this.step === Step.Flush);
  }

  /** Gets each file's contents to the disk and closes it. `flushed` is about the current one. */
  private flushAndClose(flushed: bool): Step {
    const changes = this.changes;
    for (let skipFlush = flushed; this.closed < changes.length; this.closed++) {
      const change = changes[this.closed];
      const file = change.file;
      let failure = file.drain();
      if (failure === null && !skipFlush && !change.removes && !file.has(Flag.NoFlush)) {
        // A closed file is flushed now and not when it was closed, as others may have written to it.
        if (file.fd < 0) failure = file.openAgain();
        if (failure === null) return this.stopWithDescriptor(file, Step.Flush);
      }
      if (failure === null) failure = file.closeForCommit();
      if (failure !== null) return this.fail(failure);
      skipFlush = false;
    }
    // Each is checked again at its rename. This keeps a loss known now from causing half a commit.
    for (let i = 1; i < changes.length; i++) {
      const failure = changes[i].file.verify();
      if (failure !== null) return this.fail(failure);
    }
    for (let i = 0; i < this.untouched.length; i++) {
      const failure = this.untouched[i].verify();
      if (failure !== null) return this.fail(failure);
    }
    return this.apply();
  }

  /** The renames are one synchronous stretch, so that no signal handler or abort splits them. */
  private apply(): Step {
    for (; this.applied < this.changes.length; this.applied++) {
      const change = this.changes[this.applied];
      const file = change.file;
      const failure = change.removes ? this.remove(change) : file.moveTo(change.destination);
      if (failure !== null) {
        if (this.shouldRetry(failure)) return Step.Sleep;
        // What did change is reported as committed, so it is still made durable.
        this.fail(failure);
        break;
      }
      if (!change.removes) this.changedAnything = true;
      if (file.has(Flag.NoFlush)) continue;
      this.touched().touch(change.destination);
      this.touched().touch(file.path);
    }
    for (let i = 0; i < this.untouched.length; i++) this.release(this.untouched[i]);
    return this.flushDirectories(Errno.SUCCESS);
  }

  private remove(change: Change): Failure | null {
    const failure = change.file.ownershipFailure(change.file.claim());
    if (failure !== null) return failure;
    const errno = sys.unlink(change.destination);
    if (errno && errno !== Errno.ENOENT) return new Failure(errno, Goal.Remove, Call.Unlink, change.destination.text);
    if (!errno) this.changedAnything = true;
    this.release(change.file);
    return null;
  }

  /** A lock that will not go is reported, but undoes nothing. */
  private release(file: TempFile): void {
    const stuck = file.rollback();
    if (this.failure === null) this.failure = stuck;
  }

  private touched(): Directories {
    if (this.directories === null) this.directories = new Directories();
    return this.directories as Directories;
  }

  private flushDirectories(errno: Errno): Step {
    const directories = this.directories;
    if (directories !== null && !this.changes[0].file.has(Flag.NoFlush)) {
      this.fd = directories.next(errno);
      if (this.fd >= 0) return Step.FlushDirectory;
      if (this.failure === null) this.failure = directories.failure;
    }
    return this.failure === null ? Step.Done : Step.Failed;
  }
}
