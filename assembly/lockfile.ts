// A lock is a temporary file named `FILE.lock`, with a second name that says whose it is.

import { CleanupEntry } from './cleanup';
import { newHolderLink, newRescuerLink, ownerLink } from './owner-link';
import { Descriptor, Errno } from './portable/abi';
import { Failure, Goal } from './portable/failure';
import { DETACHED, Identity, ownerPrefix, parseOwner } from './portable/owner-name';
import { Call, Flag } from './portable/protocol';
import { State } from './state';
import { TempFile } from './tempfile';
import { Filestat } from './wasi/filestat';
import { NOWHERE, Path } from './wasi/path';
import { Target } from './wasi/symlink';
import * as sys from './wasi/syscalls';

/** Devices on which a descriptor and both names of a file have been seen to agree on its inode. */
const provenDevices: u64[] = [];
const probe = new Filestat();

/**
 * The last owner link that we unlinked ourselves, and its file. A new name for each lock would leave the
 * kernel a cache entry each time, and make waiters list the directory again.
 */
let spareLink = NOWHERE;
let spareTarget = NOWHERE;

/** How file systems, and the sandboxes around them, say that they make no hard links. */
function meansNoLinks(errno: Errno): bool {
  return (
    errno === Errno.EPERM ||
    errno === Errno.ENOTSUP ||
    errno === Errno.ENOSYS ||
    errno === Errno.EMLINK ||
    errno === Errno.EXDEV ||
    errno === Errno.EACCES ||
    errno === Errno.EINVAL ||
    errno === Errno.EISDIR ||
    errno === Errno.ENOTCAPABLE
  );
}

function detachedOwner(token: string): string {
  return ownerPrefix(DETACHED, new Identity()) + token;
}

export class Lock extends TempFile {
  /** The file that is locked. */
  target: Path = NOWHERE;
  private link: Path | null = null;
  private adopted: bool = false;

  private get triesLink(): bool {
    return !this.has(Flag.NoOwnerLink) && !this.has(Flag.NoHardLinks);
  }

  /** One try. On failure nothing of ours is on disk; EEXIST means that the lock is held. */
  take(target: Path): Failure | null {
    this.target = target;
    const path = target.lockPath;
    if (this.triesLink) {
      const failure = this.takeWithOwner(path);
      if (failure === null || failure.code !== Errno.ENOTSUP) return failure;
    }
    return this.create(path, true);
  }

  /** The owner link comes first, so the lock never exists without it. ENOTSUP if there can be none. */
  private takeWithOwner(path: Path): Failure | null {
    const link = spareTarget === this.target ? spareLink : newHolderLink(this.target);
    spareTarget = NOWHERE;
    const fd = sys.createExclusive(link);
    if (fd < 0) {
      const unfit = -fd === Errno.ENAMETOOLONG || -fd === Errno.EINVAL;
      return new Failure(unfit ? Errno.ENOTSUP : -fd, Goal.Create, Call.Open, path.text);
    }
    this.link = link;
    this.begin(path, fd);

    let errno = sys.fstat(fd, this.identity);
    if (errno) return this.abort(new Failure(errno, Goal.Create, Call.Fstat, path.text));
    const proven = provenDevices.includes(this.identity.device);
    if (!proven) {
      errno = sys.lstat(link, probe);
      // Nobody could match such a link to its lock.
      if (!errno && !probe.isSameFile(this.identity)) errno = Errno.ENOTSUP;
      if (errno) return this.abort(new Failure(errno, Goal.Create, Call.Lstat, path.text));
    }

    // Active from just before the link: until it is made, the inode check keeps cleanup off the
    // lock of another, and once it is made, cleanup must not take the owner and leave the lock.
    this.checkable = true;
    this.active = true;
    errno = sys.link(link, path);
    // Over NFS a link can report failure after it has succeeded.
    if (errno && this.ownership()) {
      return this.abort(new Failure(meansNoLinks(errno) ? Errno.ENOTSUP : errno, Goal.Create, Call.Link, path.text));
    }
    if (!proven && this.calibrate()) provenDevices.push(this.identity.device);
    return null;
  }

  /** On failure the lock is rolled back. */
  close(): Failure | null {
    const failure = super.close();
    return failure !== null && this.isHeld ? this.abort(failure) : failure;
  }

  protected keepInode(): void {
    if (this.link !== null) return;
    super.keepInode();
    // A file system that refused the link is likely to be FAT, which numbers a closed file anew at will.
    if (this.pin < 0 && this.triesLink) this.checkable = false;
  }

  ownership(): Errno {
    const errno = super.ownership();
    const link = this.link;
    if (errno || link === null || this.state !== State.Closed) return errno;
    // Only the link keeps a closed lock's inode number from being reused, and `rm *.lock` takes both.
    const linkErrno = sys.lstat(link, probe);
    return linkErrno === Errno.ENOENT ? Errno.ELOCKLOST : linkErrno;
  }

  /**
   * The link goes last: a crash in between leaves a stray link, which is swept, and not a lock
   * without an owner, which nobody could recover. For the same reason it stays if the lock does.
   */
  protected ended(errno: Errno): Errno {
    const link = this.link;
    const result = errno || link === null ? errno : sys.unlink(link);
    this.link = null;
    if (!result && link !== null && !this.adopted) {
      spareLink = link;
      spareTarget = this.target;
    }
    return result === Errno.ENOENT ? Errno.SUCCESS : result;
  }

  /** Hands the closed lock to whoever knows `token`, and forgets it. On failure it is rolled back. */
  detach(token: string): Failure | null {
    const link = this.link;
    const usable = link !== null && this.checkable;
    const errno = usable ? sys.rename(link as Path, ownerLink(this.target, detachedOwner(token))) : Errno.ENOTSUP;
    if (errno) return this.abort(new Failure(errno, Goal.Detach, Call.None, this.path.text));
    this.active = false;
    this.link = null;
    this.discard();
    return null;
  }

  /** Makes a detached lock ours, closed. ENOENT if `token` is not its token; then nothing changes. */
  adopt(file: string, token: string): Failure | null {
    const found = new Target();
    const failure = found.find(file, !this.has(Flag.NoFollow));
    if (failure !== null) return failure;
    const target = found.path;
    const path = target.lockPath;
    const owner = detachedOwner(token);
    if (parseOwner(owner) === null) return new Failure(Errno.ENOENT, Goal.Adopt, Call.None, path.text);

    // The rename lets only one of two commands with the same token go on.
    const detached = ownerLink(target, owner);
    const link = newRescuerLink(target);
    let errno = sys.lstat(detached, this.identity);
    if (!errno) errno = sys.rename(detached, link);
    if (errno) return new Failure(errno, Goal.Adopt, Call.None, path.text);

    this.target = target;
    this.link = link;
    this.adopted = true;
    this.begin(path, Descriptor.None);
    this.state = State.Closed;
    this.checkable = true;
    this.active = true;
    return null;
  }
}

/** The file of this instance that is at `path`, which looks like `seen`. */
export function heldHere(path: Path, seen: Filestat): TempFile | null {
  let live = CleanupEntry.newest;
  while (live !== null) {
    const file = live as TempFile;
    if (file.checkable ? seen.isSameFile(file.identity) : file.path.text === path.text) return file;
    live = file.older;
  }
  return null;
}
