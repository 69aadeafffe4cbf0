// Reads a commit's record, which is data from a shared directory, and removes it once no lock needs it.

import { Descriptor, Errno, Filetype } from '../portable/abi';
import {
  ABORTED,
  CommitRecord,
  DRAFT,
  FINAL,
  MAX_RECORD_BYTES,
  parseRecord,
  RECORD_PREFIX,
  Reference,
  recordName,
} from '../portable/commit-record';
import { Decision } from '../portable/failure';
import { Owner, parseOwner } from '../portable/owner-name';
import { LOCK_SUFFIX } from '../portable/protocol';
import { flushDirectoryNow } from '../wasi/directories';
import { FileSystem } from '../wasi/file-system';
import { Filestat, hex64 } from '../wasi/filestat';
import { Path } from '../wasi/path';
import { ensureUnlinked } from '../wasi/retry';
import { Target } from '../wasi/symlink';
import * as sys from '../wasi/syscalls';
import { Listing } from './listing';

/** The heir to many locks reads a long record once. */
const MIN_CACHED_BYTES: u64 = 1024;
const MAX_CACHED: i32 = 4096;
const cache = new Map<string, RecordFile>();
const probe = new Filestat();
const lock = new Filestat();

/** For a directory that only a record has led to. */
function fileSystemAt(path: Path): FileSystem {
  const known = FileSystem.of(path);
  return known === null ? new FileSystem(path.parent, false) : known;
}

export class RecordFile {
  record: CommitRecord = new CommitRecord();
  /** Whether the file of each name is to be removed, and not replaced. */
  readonly removes: Map<string, bool> = new Map();
  /** The ids of the records that depend on this one. */
  readonly others: Set<string> = new Set();
  /** Its directory has been flushed since it was final. */
  isDurable: bool = false;
  /** What is yet to be seen to have ended, before it may go: the locks of these names, and these other records. */
  private unsettled: string[] = [];
  private dependants: Reference[] = [];
  private readonly stat: Filestat = new Filestat();
  private readonly fileSystem: FileSystem;

  private constructor(readonly path: Path) {
    this.fileSystem = fileSystemAt(path);
  }

  /** Null if there is no such file. Anything else that is wrong shows in the record's `problem`. */
  static read(path: Path): RecordFile | null {
    const file = new RecordFile(path);
    const stat = file.stat;
    const errno = file.fileSystem.lstat(path, stat);
    if (cache.has(path.text)) {
      const known = cache.get(path.text);
      const same =
        known.stat.inode === stat.inode && known.stat.changed === stat.changed && known.stat.modified === stat.modified;
      if (!errno && same && known.stat.size === stat.size) return known;
      cache.delete(path.text);
    }
    if (errno === Errno.ENOENT) return null;
    if (errno || stat.type !== Filetype.Regular)
      file.record.problem = errno ? Decision.Unreachable : Decision.Malformed;
    else if (stat.size > u64(MAX_RECORD_BYTES)) file.record.problem = Decision.Oversized;
    else if (file.load() === Errno.ENOENT) return null;
    return file;
  }

  private load(): Errno {
    const bytes = new ArrayBuffer(i32(this.stat.size));
    const fd = sys.openForReading(this.path);
    let length = 0;
    let count = fd < 0 ? fd : 1;
    while (count > 0 && length < bytes.byteLength) {
      count = sys.read(fd, changetype<usize>(bytes) + length, bytes.byteLength - length);
      length += count;
    }
    if (fd >= 0) sys.close(fd);
    const record = parseRecord(count < 0 ? '' : String.UTF8.decode(bytes));
    this.record = record;
    if (count < 0) record.problem = Decision.Unreachable;
    else if (!record.problem && !this.path.name.startsWith(RECORD_PREFIX + record.self.id))
      record.problem = Decision.Malformed;
    if (record.problem) return count < 0 ? -count : Errno.SUCCESS;

    for (let i = 0; i < record.replaced.length; i++) this.removes.set(record.replaced[i], false);
    for (let i = 0; i < record.removed.length; i++) this.removes.set(record.removed[i], true);
    for (let i = 0; i < record.others.length; i++) this.others.add(record.others[i].id);
    this.unsettled = this.removes.keys();
    this.dependants = record.others.slice();
    if (cache.size === MAX_CACHED) cache.clear();
    if (this.stat.size >= MIN_CACHED_BYTES) cache.set(this.path.text, this);
    return Errno.SUCCESS;
  }

  /** Where the record that this one refers to would be at `stage`. */
  locate(reference: Reference, stage: string): Path {
    return followRoute(this.path.head + reference.route, recordName(reference.id, stage));
  }

  /** Removes it if no lock and no other record needs it. Neither can come back, so each is looked at until it is gone. */
  retire(): bool {
    const unsettled = this.unsettled;
    const dependants = this.dependants;
    if (this.record.problem) return false;
    while (unsettled.length > 0 && this.isSettled(this.path.beside(unsettled[unsettled.length - 1]))) unsettled.pop();
    while (dependants.length > 0 && this.retireOther(dependants[dependants.length - 1])) dependants.pop();
    if (unsettled.length > 0 || dependants.length > 0) return false;
    if (cache.has(this.path.text)) cache.delete(this.path.text);
    // A power cut must not bring back a lock without its record.
    return !flushDirectoryNow(this.fileSystem.directory) && !ensureUnlinked(this.path);
  }

  private retireOther(reference: Reference): bool {
    const path = this.locate(reference, FINAL);
    // A draft that is whole may be about to become final.
    let other = RecordFile.read(this.locate(reference, DRAFT));
    if (other === null || other.record.problem) other = RecordFile.read(path);
    if (other !== null) {
      const home = other.record.home;
      return home !== null && home.id === this.record.self.id && other.retire();
    }
    // A power cut must not bring it back without its home.
    if (flushDirectoryNow(path.parent) || sys.stat(path.parent, probe)) return false;
    // Absent only if that is the directory that was meant. If the whole tree was copied, every number is new.
    return (
      hex64(probe.inode) === reference.inode ||
      (!sys.stat(this.fileSystem.directory, probe) && hex64(probe.inode) !== this.record.self.inode)
    );
  }

  /** Whether that file's lock is gone, or is proven to be a later one. */
  private isSettled(target: Path): bool {
    const errno = this.fileSystem.lstat(target.lockPath, lock);
    if (errno) return errno === Errno.ENOENT;
    if (lock.type !== Filetype.Regular || (this.fileSystem.local && lock.links === 1)) return true;
    let owner = this.ownerIn(Listing.recall(target), target);
    if (owner === null) owner = this.ownerIn(Listing.read(target), target);
    return owner !== null && owner.record !== this.record.self.id;
  }

  private ownerIn(listing: Listing, target: Path): Owner | null {
    const names = listing.linksOf(target.name);
    for (let i = 0; i < names.length; i++) {
      if (!this.fileSystem.lstat(names[i].pathBeside(target), probe) && probe.isSameFile(lock))
        return parseOwner(names[i].owner);
    }
    return null;
  }
}

/** The path of `name` at the end of a way that may have `..` in it. If the way is broken, every call on it fails. */
export function followRoute(head: string, name: string): Path {
  const target = new Target();
  return target.name(head + name) === null ? target.path : Path.under(Descriptor.None, head + name);
}

/** Removes the record at `path` and its home, as far as no lock needs them. Errors are ignored: it stays for a later sweep. */
export function retireRecord(path: Path): void {
  const file = RecordFile.read(path);
  if (file === null) return;
  // Its writer died before it was whole, and so before anything could refer to it.
  if (file.record.problem === Decision.Malformed && path.text.endsWith(ABORTED + LOCK_SUFFIX)) sys.unlink(path);
  const home = file.record.home;
  if (!file.retire() || home === null) return;
  let decider = RecordFile.read(file.locate(home, FINAL));
  if (decider === null) decider = RecordFile.read(file.locate(home, ABORTED));
  if (decider !== null) decider.retire();
}
