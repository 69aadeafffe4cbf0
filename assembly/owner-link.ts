// The second name of a lock, which says whose it is.

import { Errno } from './portable/abi';
import { HOLDER, Identity, NONCE_DIGITS, OWNER_MARK, ownerPrefix, RESCUER } from './portable/owner-name';
import { LOCK_SUFFIX } from './portable/protocol';
import { FileSystem } from './wasi/file-system';
import { Filestat } from './wasi/filestat';
import { Path } from './wasi/path';
import { nonce, putNonce } from './wasi/random';
import { ensureUnlinked } from './wasi/refusals';
import { self } from './wasi/surroundings';
import * as sys from './wasi/syscalls';

const probe = new Filestat();

/** What follows the file's name in a holder's link. Only its nonce changes from lock to lock. */
let holderSuffix = new ArrayBuffer(0);
let suffixIdentity: Identity | null = null;

/** The links that had to stay with a lock that would not go. They are ours, and nothing uses them. */
let leftBehind: OwnerLink | null = null;

export function linkPath(target: Path, owner: string): Path {
  return target.plus(OWNER_MARK + owner + LOCK_SUFFIX);
}

export function newHolderPath(target: Path): Path {
  if (suffixIdentity !== self) {
    holderSuffix = String.UTF8.encode(OWNER_MARK + ownerPrefix(HOLDER, self) + nonce() + LOCK_SUFFIX);
    suffixIdentity = self;
  }
  const suffix = changetype<usize>(holderSuffix);
  putNonce(suffix + holderSuffix.byteLength - LOCK_SUFFIX.length - NONCE_DIGITS);
  return target.plusBytes(suffix, holderSuffix.byteLength);
}

export function newRescuerPath(target: Path): Path {
  return linkPath(target, ownerPrefix(RESCUER, self) + nonce());
}

export function isLeftBehind(owner: string): bool {
  for (let link = leftBehind; link !== null; link = (link as OwnerLink).older) {
    if ((link as OwnerLink).path.text.endsWith(owner + LOCK_SUFFIX)) return true;
  }
  return false;
}

/** A link that is, or is about to be, ours. None of its methods allocates. */
export class OwnerLink {
  older: OwnerLink | null = null;

  constructor(
    public path: Path,
    private readonly fileSystem: FileSystem,
  ) {}

  /** Success if it is still there, ELOCKLOST if somebody has taken it, or the error that hides the answer. */
  presence(): Errno {
    const errno = this.fileSystem.lstat(this.path, probe);
    return errno === Errno.ENOENT ? Errno.ELOCKLOST : errno;
  }

  /** Of all who try to rename a link, only one can. So this is also how a lock is claimed. */
  rename(to: Path): Errno {
    const errno = sys.rename(this.path, to);
    // Over NFS a rename can report failure after it has succeeded.
    if (errno && this.fileSystem.lstat(to, probe)) return errno;
    this.path = to;
    return Errno.SUCCESS;
  }

  remove(): Errno {
    return ensureUnlinked(this.path);
  }

  /** Leaves it with its lock. This thread may take that over at once, and others when the thread has ended. */
  leaveBehind(): void {
    if (leftBehind === this) return;
    this.older = leftBehind;
    leftBehind = this;
  }
}
