// A replacement without a lock: a temporary file beside the target, which is otherwise treated as its lock would be.

import { LivenessSocket } from './liveness-socket';
import { Lock } from './lockfile';
import { Errno } from './portable/abi';
import { Failure } from './portable/failure';
import { Flag } from './portable/protocol';
import { FileSystem } from './wasi/file-system';
import { NOWHERE, Path } from './wasi/path';
import { nonce } from './wasi/random';

const MAX_NAMES: i32 = 16;

/** The last name that a commit has freed, and its file. Making a new one is a tenth of a small write. */
let spare = NOWHERE;
let spareTarget = NOWHERE;

export class LocklessFile extends Lock {
  /** The name has nothing of the target's, which may be as long as a name can be. */
  take(target: Path, _fileSystem: FileSystem, _socket: LivenessSocket | null): Failure | null {
    this.target = target;
    let failure: Failure | null = null;
    for (let names = 0; names < MAX_NAMES; names++) {
      const path = spareTarget === target ? spare : target.beside(`.${nonce()}.tmp`);
      spareTarget = NOWHERE;
      failure = this.create(path, false);
      if (failure === null || failure.code !== Errno.EEXIST) break;
    }
    return failure;
  }

  renameTo(destination: Path): Errno {
    const errno = super.renameTo(destination);
    spare = this.path;
    spareTarget = errno ? NOWHERE : this.target;
    return errno;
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
