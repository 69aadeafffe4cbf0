// A replacement without a lock: a temporary file beside the target, which is otherwise treated as its lock would be.

import { LivenessSocket } from './liveness-socket';
import { Lock } from './lockfile';
import { Errno } from './portable/abi';
import { Failure } from './portable/failure';
import { Flag } from './portable/protocol';
import { FileSystem } from './wasi/file-system';
import { Path } from './wasi/path';
import { nonce } from './wasi/random';

const MAX_NAMES: i32 = 16;

export class LocklessFile extends Lock {
  /** The name has nothing of the target's, which may be as long as a name can be. */
  take(target: Path, _fileSystem: FileSystem, _socket: LivenessSocket | null): Failure | null {
    this.target = target;
    let failure: Failure | null = null;
    for (let names = 0; names < MAX_NAMES; names++) {
      failure = this.create(target.beside(`.${nonce()}.tmp`), false);
      if (failure === null || failure.code !== Errno.EEXIST) break;
    }
    return failure;
  }

  /** Nobody else wants a random name, so there is nothing to check, and no lock to lose. */
  claim(): Errno {
    return this.active ? Errno.SUCCESS : Errno.ELOCKLOST;
  }

  blame(failure: Failure): Failure {
    return failure;
  }

  protected get hasDoubtfulInode(): bool {
    return false;
  }
}

export function newLock(flags: i32): Lock {
  const lock: Lock = flags & Flag.NoLock ? new LocklessFile() : new Lock();
  lock.flags = flags;
  return lock;
}
