// Tells which paths mean the same file, and in which order several files are locked.

import { Errno } from '../portable/abi';
import { Failure, Goal } from '../portable/failure';
import { toHex } from '../portable/owner-name';
import { Call, Flag, Step } from '../portable/protocol';
import { Task } from '../task';
import { Directories } from '../wasi/directories';
import { Filestat } from '../wasi/filestat';
import { Target } from '../wasi/symlink';
import * as sys from '../wasi/syscalls';

const directory = new Filestat();

function hex64(value: u64): string {
  return toHex(f64(value >> 32), 8) + toHex(f64(u32(value)), 8);
}

/** With `Flag.Mkdir` it also makes the file's directory, since a missing one has no inode yet. */
export class LockOrder extends Task {
  /**
   * Equal for all paths to one file. Callers that lock in ascending order of it cannot deadlock.
   * It is the file's name, then its directory's inode, which unlike a path is the same through any
   * symlink or mount. Every release must keep this order.
   */
  key: string = '';
  private readonly target: Target = new Target();
  private readonly made: Directories = new Directories();

  constructor(
    private readonly path: string,
    private readonly flags: i32,
  ) {
    super();
  }

  protected resume(errno: Errno, call: Call): Step {
    if (this.step === Step.Done) {
      const failure = this.target.find(this.path, !(this.flags & Flag.NoFollow));
      if (failure !== null) return this.fail(failure);
      return this.rank() === Errno.ENOENT && this.flags & Flag.Mkdir ? Step.Create : Step.Done;
    }
    if (this.step === Step.Create) {
      const failure = errno ? new Failure(errno, Goal.Create, call, this.path) : this.made.makeAbove(this.target.path);
      if (failure !== null) return this.fail(failure);
      this.rank();
    }
    if (this.flags & Flag.NoFlush) return Step.Done;
    this.fd = this.made.next(errno);
    if (this.fd >= 0) return Step.FlushDirectory;
    const failure = this.made.failure;
    return failure === null ? Step.Done : this.fail(failure);
  }

  private rank(): Errno {
    const path = this.target.path;
    const errno = sys.stat(path.parent, directory);
    const place = !errno && directory.hasInode ? hex64(directory.inode) + hex64(directory.device) : path.head;
    this.key = `${path.name}/${place}`;
    return errno;
  }
}
