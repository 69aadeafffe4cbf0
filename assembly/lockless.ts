// A replacement without a lock: a temporary file beside the target, which is otherwise treated as its lock would be.

import { LivenessSocket } from './liveness-socket';
import { Lock } from './lockfile';
import { Errno } from './portable/abi';
import { Failure } from './portable/failure';
import { SpareName } from './spare-name';
import { FileSystem } from './wasi/file-system';
import { Path } from './wasi/path';
import { nonce } from './wasi/random';

const MAX_NAMES: i32 = 16;

const spareName = new SpareName();

export class LocklessFile extends Lock {
  /** The name has nothing of the target's, which may be as long as a name can be. */
  take(target: Path, _fileSystem: FileSystem, _socket: LivenessSocket | null): Failure | null {
    this.target = target;
    let failure: Failure | null = null;
    for (let names = 0; names < MAX_NAMES; names++) {
      const spare = spareName.take(target);
      failure = this.create(spare !== null ? spare : target.beside(`.${nonce()}.tmp`), false);
      if (failure === null || failure.code !== Errno.EEXIST) break;
    }
    return failure;
  }

  renameTo(destination: Path): Errno {
    const errno = super.renameTo(destination);
    if (!errno) spareName.keep(this.target, this.path);
    return errno;
  }

  /** Nobody else wants a random name, so there is nothing to check, and no lock to lose. */
  claim(): Errno {
    return this.active ? Errno.SUCCESS : Errno.ELOCKLOST;
  }

  blame(failure: Failure): Failure {
    return failure;
  }
}
