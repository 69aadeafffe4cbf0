// Finds the owner links, sockets, records, groups and lines in a directory.

import { SOCKET_PREFIX, UNREADY_SOCKET_PREFIX } from '../liveness-socket';
import { linkPath } from '../owner-link';
import { Errno } from '../portable/abi';
import { RECORD_PREFIX } from '../portable/commit-record';
import { isLaterVersion, NONCE_DIGITS, OWNER_MARK, parseOwner } from '../portable/owner-name';
import { LOCK_SUFFIX } from '../portable/protocol';
import { GROUP_PREFIX } from '../readers/group';
import { LINE_NAME } from '../turns/line';
import { Filestat } from '../wasi/filestat';
import { readLockNames } from '../wasi/lock-names';
import { Path } from '../wasi/path';
import * as sys from '../wasi/syscalls';

const probe = new Filestat();
const MAX_REMEMBERED: i32 = 4096;

/**
 * The last listing of each directory. It is only a list of names to try, each checked against the disk.
 * It spares a waiter a listing at each look, and the heir to many locks a listing for each.
 */
const remembered = new Map<string, Listing>();

/** The name of an owner link, in its two parts. */
export class LinkName {
  constructor(
    readonly file: string,
    readonly owner: string,
  ) {}

  /** `neighbour` is any path in its directory. */
  pathBeside(neighbour: Path): Path {
    return linkPath(neighbour.beside(this.file), this.owner);
  }
}

export class Listing {
  readonly links: LinkName[] = [];
  /** The names of sockets by their nonce, and of those that have no real name yet. */
  readonly sockets: Map<string, string> = new Map();
  readonly unreadySockets: string[] = [];
  readonly records: string[] = [];
  /** The names of the directories of groups, and those of the files whose lock has a line. */
  readonly groups: string[] = [];
  readonly waitedFor: string[] = [];
  /** The names that end in `.tmp`, without that. */
  readonly temporaries: string[] = [];
  /** Before this time, a file with a second name is no reason to list the directory again. */
  quietUntil: f64 = 0;
  /** Why the listing is incomplete, if it is. */
  errno: Errno = Errno.SUCCESS;
  private readonly byFile: Map<string, LinkName[]> = new Map();

  private readonly byNonce: Map<string, LinkName[]> = new Map();

  private constructor(readonly target: Path) {}

  /** Lists the directory of `target`. */
  static read(target: Path): Listing {
    const listing = new Listing(target);
    const stems: string[] = [];
    listing.errno = readLockNames(target.parent, stems, listing.temporaries);
    for (let i = 0; i < stems.length; i++) listing.note(stems[i]);
    if (remembered.size === MAX_REMEMBERED) remembered.clear();
    remembered.set(target.head, listing);
    return listing;
  }

  /** The last listing of that directory, which may be out of date, or else an empty one. */
  static recall(target: Path): Listing {
    return remembered.has(target.head) ? remembered.get(target.head) : new Listing(target);
  }

  /** The links that were seen beside the file of that name. */
  linksOf(file: string): LinkName[] {
    if (!this.byFile.has(file)) this.byFile.set(file, []);
    return this.byFile.get(file);
  }

  /** Whether any link with that nonce that was seen is still there. */
  hasLinkWith(nonce: string): bool {
    if (!this.byNonce.has(nonce)) return false;
    const names = this.byNonce.get(nonce);
    while (names.length > 0 && sys.lstat(names[names.length - 1].pathBeside(this.target), probe) === Errno.ENOENT)
      names.pop();
    return names.length > 0;
  }

  private note(stem: string): void {
    const mark = stem.lastIndexOf(OWNER_MARK);
    if (mark < 0 && stem.startsWith(SOCKET_PREFIX)) this.sockets.set(stem.slice(-NONCE_DIGITS), stem + LOCK_SUFFIX);
    if (mark < 0 && stem.startsWith(UNREADY_SOCKET_PREFIX)) this.unreadySockets.push(stem + LOCK_SUFFIX);
    if (mark < 0 && stem.startsWith(RECORD_PREFIX)) this.records.push(stem + LOCK_SUFFIX);
    if (mark < 0 && stem.startsWith(GROUP_PREFIX)) this.groups.push(stem + LOCK_SUFFIX);
    if (mark <= 0) return;
    const name = new LinkName(stem.substring(0, mark), stem.substring(mark + 1));
    if (name.owner === LINE_NAME) this.waitedFor.push(name.file);
    const owner = parseOwner(name.owner);
    if (owner === null && !isLaterVersion(name.owner)) return;
    this.links.push(name);
    this.linksOf(name.file).push(name);
    if (owner === null) return;
    if (!this.byNonce.has(owner.nonce)) this.byNonce.set(owner.nonce, []);
    this.byNonce.get(owner.nonce).push(name);
  }
}
