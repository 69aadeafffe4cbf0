// A lock is a temporary file named `FILE.lock`, with a second name that says whose it is.

import { CleanupEntry } from './cleanup';
import { LivenessSocket } from './liveness-socket';
import { holderPath, linkPath, newNonce, OwnerLink, pathWithRecord, rescuerPath } from './owner-link';
import { Descriptor, Errno } from './portable/abi';
import { Failure, Goal } from './portable/failure';
import { DETACHED, Identity, ownerPrefix, parseOwner } from './portable/owner-name';
import { Call, Flag, Trait } from './portable/protocol';
import { State } from './state';
import { TempFile } from './tempfile';
import { FileSystem } from './wasi/file-system';
import { Filestat } from './wasi/filestat';
import { NOWHERE, Path } from './wasi/path';
import { nonce } from './wasi/random';
import { ensureUnlinked } from './wasi/retry';
import { hasTrait } from './wasi/surroundings';
import * as sys from './wasi/syscalls';

/** Devices on which a descriptor and both names of a file have been seen to agree on its inode. */
const provenDevices: u64[] = [];
const probe = new Filestat();

/** The longest name, in bytes, that leaves room for an owner. */
const MAX_LINKED_NAME: i32 = 180;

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
  /** A descriptor of that file, while a task reads or copies it. */
  source: i32 = Descriptor.None;
  link: OwnerLink | null = null;
  /** The holder's own `staleAfter`, and when it last showed that it lives, on the steady clock. */
  staleAfter: f64 = Infinity;
  renewed: f64 = 0;
  /** Where the file system is not local: the name to which `claim` has yet to rename the link. */
  private claimed: Path = NOWHERE;
  /** A name that is free once the lock is claimed, to which `unlink` may move it. */
  private aside: Path = NOWHERE;
  /** False if the link and the lock show different inode numbers, so that it keeps none from being reused. */
  private linkMatches: bool = true;
  /** Whether the link still has the name that a new lock's would. */
  private linkIsReusable: bool = false;

  get triesLink(): bool {
    return !this.has(Flag.NoOwnerLink | Flag.NoLock) && !hasTrait(Trait.NoHardLinks);
  }

  /** Whether others can tell whose lock this is. */
  get hasMatchingLink(): bool {
    return this.link !== null && this.linkMatches && this.checkable;
  }

  /** One try. On failure nothing of ours is on disk; EEXIST means that the lock is held. The link uses `socket`. */
  take(target: Path, fileSystem: FileSystem, socket: LivenessSocket | null): Failure | null {
    this.target = target;
    this.fileSystem = fileSystem;
    const path = target.lockPath;
    if (this.triesLink) {
      const failure = this.takeWithOwner(path, socket);
      if (failure === null || failure.code !== Errno.ENOTSUP) return failure;
    }
    if (hasTrait(Trait.Windows)) this.aside = target.beside(`.${nonce()}.tmp`);
    return this.create(path, true);
  }

  /** The owner link comes first, so the lock never exists without it. ENOTSUP if there can be none. */
  private takeWithOwner(path: Path, socket: LivenessSocket | null): Failure | null {
    const fileSystem = this.fileSystem;
    const reuses = spareTarget === this.target && socket === null && fileSystem.local;
    const link = new OwnerLink(
      reuses ? spareLink : holderPath(this.target, newNonce(fileSystem, socket)),
      fileSystem,
      socket,
    );
    spareTarget = NOWHERE;
    const fd = sys.createExclusive(link.path);
    if (fd < 0) return new Failure(this.hasNoRoom(-fd) ? Errno.ENOTSUP : -fd, Goal.Create, Call.Open, path.text);
    this.own(link);
    this.linkMatches = true;
    this.linkIsReusable = true;
    this.begin(path, fd);

    let errno = sys.fstat(fd, this.identity);
    if (errno) return this.abort(new Failure(errno, Goal.Create, Call.Fstat, path.text));
    fileSystem.confirm(this.identity.device);
    const proven = fileSystem.local && this.identity.hasInode && provenDevices.includes(this.identity.device);
    if (!proven) {
      errno = sys.lstat(link.path, probe);
      // Nobody could match such a link to its lock.
      if (!errno && !probe.isSameFile(this.identity)) errno = Errno.ENOTSUP;
      if (errno) return this.abort(new Failure(errno, Goal.Create, Call.Lstat, path.text));
    }

    // Active from just before the link: until it is made, the inode check keeps cleanup off the
    // lock of another, and once it is made, cleanup must not take the owner and leave the lock.
    this.checkable = true;
    this.active = true;
    errno = sys.link(link.path, path);
    // Over NFS a link can report failure after it has succeeded.
    const ownership = errno ? this.ownership() : Errno.SUCCESS;
    if (ownership) {
      if (ownership === Errno.ELOCKLOST) this.active = false;
      return this.abort(new Failure(meansNoLinks(errno) ? Errno.ENOTSUP : errno, Goal.Create, Call.Link, path.text));
    }
    if (!fileSystem.local) return this.holdCarefully(link);
    if (!proven && this.compareInodes()) provenDevices.push(this.identity.device);
    return null;
  }

  private own(link: OwnerLink): void {
    const socket = link.socket;
    if (socket !== null) socket.use();
    this.link = link;
  }

  private disown(link: OwnerLink): void {
    const socket = link.socket;
    this.link = null;
    this.claimed = NOWHERE;
    this.aside = NOWHERE;
    if (socket !== null) socket.release();
  }

  /** Windows says ENOENT for a name that is too long. */
  private hasNoRoom(errno: Errno): bool {
    if (errno === Errno.ENAMETOOLONG || errno === Errno.EINVAL) return true;
    return errno === Errno.ENOENT && String.UTF8.byteLength(this.target.name) > MAX_LINKED_NAME;
  }

  /**
   * FUSE may keep a size and a cache for each name. What was written through the link would then be missing
   * from the lock, and from the file that it becomes. So the lock is written under its own name.
   */
  private holdCarefully(link: OwnerLink): Failure | null {
    this.aside = link.path;
    this.claimed = rescuerPath(this.target, newNonce(this.fileSystem, link.socket));
    if (hasTrait(Trait.Windows)) {
      this.compareInodes();
      return null;
    }
    const inode = this.identity.inode;
    // Only with the link still there is the file that was opened known to be ours.
    const fd = sys.openForWriting(this.path);
    let errno = link.presence();
    if (fd < 0 && errno !== Errno.ELOCKLOST) errno = -fd;
    if (!errno) errno = sys.fstat(fd, this.identity);
    if (errno) {
      if (fd >= 0) sys.close(fd);
      const robbed = errno === Errno.ELOCKLOST || errno === Errno.ENOENT || errno === Errno.ESTALE;
      return this.abort(new Failure(robbed ? Errno.EEXIST : errno, Goal.Create, Call.Open, this.path.text));
    }
    const first = this.fd;
    this.fd = fd;
    sys.close(first);
    this.linkMatches = this.identity.inode === inode;
    this.compareInodes();
    return null;
  }

  /** On failure the lock is rolled back. */
  close(): Failure | null {
    const failure = super.close();
    return failure !== null && this.isHeld ? this.abort(failure) : failure;
  }

  protected get hasDoubtfulInode(): bool {
    return this.link === null ? !this.fileSystem.local || !this.identity.hasInode : !this.linkMatches;
  }

  protected keepInode(): void {
    if (this.link !== null && this.linkMatches) return;
    super.keepInode();
    // A file system that refused the link is likely to be FAT, which numbers a closed file anew at will.
    if (this.pin < 0 && this.triesLink) this.checkable = false;
  }

  ownership(): Errno {
    const errno = super.ownership();
    const link = this.link;
    if (errno || link === null || (this.state !== State.Closed && this.fileSystem.local)) return errno;
    // Only the link keeps the inode number from being reused, and `rm *.lock` or a rescuer takes both.
    return link.presence();
  }

  /**
   * Renames the link as a rescuer would. The server then decides between us and any rescuer, whatever the
   * caches say, and `staleAfter` starts anew, so that nobody comes between the check and the rename.
   */
  claim(): Errno {
    const link = this.link;
    if (this.active && link !== null && this.claimed !== NOWHERE) {
      const errno = link.rename(this.claimed);
      if (errno === Errno.ENOENT) return Errno.ELOCKLOST;
      if (!errno) this.claimed = NOWHERE;
    }
    return this.ownership();
  }

  closeSource(): void {
    const source = this.source;
    this.source = Descriptor.None;
    if (source >= 0) sys.close(source);
  }

  /** Windows replaces no file that is open, so there the source ends with the lock. No other thread ever has it. */
  discard(): Errno {
    if (hasTrait(Trait.Windows)) this.closeSource();
    return super.discard();
  }

  /** Windows keeps a deleted file's name while the thread pool has it open. So the lock's name is freed first. */
  protected unlink(): Errno {
    const aside = this.aside;
    const moved =
      this.descriptorInUse &&
      hasTrait(Trait.Windows) &&
      aside !== NOWHERE &&
      this.claimed === NOWHERE &&
      !sys.rename(this.path, aside);
    return ensureUnlinked(moved ? aside : this.path);
  }

  /** On NFS the loss of a lock first shows as ESTALE or ENOENT, from any call. */
  blame(failure: Failure): Failure {
    if (failure.code === Errno.ECANCELED || failure.code === Errno.ELOCKLOST) return failure;
    const errno = this.ownership();
    const lost = errno === Errno.ELOCKLOST || (errno !== Errno.SUCCESS && failure.code === Errno.ESTALE);
    return lost ? (this.ownershipFailure(Errno.ELOCKLOST) as Failure) : failure;
  }

  /**
   * The link goes last: a crash in between leaves a stray link, which is swept, and not a lock
   * without an owner, which nobody could recover. For the same reason it stays if the lock does.
   */
  protected ended(errno: Errno): Errno {
    const link = this.link;
    if (link === null) return errno;
    if (errno) link.leaveBehind();
    const result = errno ? errno : link.remove();
    this.disown(link);
    if (!result && this.fileSystem.local && link.socket === null && this.linkIsReusable) {
      spareLink = link.path;
      spareTarget = this.target;
    }
    return result;
  }

  /** Makes the link say that this record decides what becomes of the lock. Needs `hasMatchingLink`. */
  joinRecord(record: string): Failure | null {
    const link = this.link as OwnerLink;
    this.linkIsReusable = false;
    const errno = link.rename(pathWithRecord(link.path, record));
    if (errno) return this.blame(new Failure(errno, Goal.Write, Call.Rename, this.path.text));
    if (this.claimed !== NOWHERE) this.claimed = pathWithRecord(this.claimed, record);
    return null;
  }

  /** Makes `discard` leave the lock and its link on disk, for a rescuer. */
  leave(): void {
    this.active = false;
    this.ended(Errno.EIO);
  }

  /** Hands the closed lock to whoever knows `token`, and forgets it. On failure it is rolled back. */
  detach(token: string): Failure | null {
    const link = this.link;
    const errno = this.hasMatchingLink
      ? (link as OwnerLink).rename(linkPath(this.target, detachedOwner(token)))
      : Errno.ENOTSUP;
    if (errno) return this.abort(this.blame(new Failure(errno, Goal.Detach, Call.None, this.path.text)));
    this.active = false;
    this.disown(link as OwnerLink);
    this.discard();
    return null;
  }

  /** Makes a detached lock ours, closed. ENOENT if `token` is not its token; then nothing changes. */
  adopt(target: Path, fileSystem: FileSystem, socket: LivenessSocket | null, token: string): Failure | null {
    const path = target.lockPath;
    const owner = detachedOwner(token);
    if (parseOwner(owner) === null) return new Failure(Errno.ENOENT, Goal.Adopt, Call.None, path.text);

    // The rename lets only one of two commands with the same token go on.
    const link = new OwnerLink(linkPath(target, owner), fileSystem, socket);
    let errno = fileSystem.lstat(link.path, this.identity);
    if (!errno) errno = link.rename(rescuerPath(target, newNonce(fileSystem, socket)));
    if (errno) return new Failure(errno, Goal.Adopt, Call.None, path.text);

    this.target = target;
    this.fileSystem = fileSystem;
    this.own(link);
    this.linkIsReusable = false;
    this.begin(path, Descriptor.None);
    this.state = State.Closed;
    this.checkable = true;
    this.active = true;
    return null;
  }
}

/** The file of this instance that is at `path`, which looks like `seen`. */
export function heldHere(path: Path, seen: Filestat): TempFile | null {
  for (let entry = CleanupEntry.newest; entry !== null; entry = (entry as CleanupEntry).older) {
    if (!(entry instanceof TempFile)) continue;
    const file = entry as TempFile;
    if (!(file.checkable ? seen.isSameFile(file.identity) : file.path.text === path.text)) continue;
    // Elsewhere the number may be that of a file in another directory, or of our successor.
    if (file.fileSystem.local || (file.path.text === path.text && !file.ownership())) return file;
  }
  return null;
}
