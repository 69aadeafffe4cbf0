// Finds the owner links in a directory.

import { DirentAt, Errno } from '../portable/abi';
import { isLaterVersion, OWNER_MARK, parseOwner } from '../portable/owner-name';
import { LOCK_SUFFIX } from '../portable/protocol';
import { Path } from '../wasi/path';
import * as sys from '../wasi/syscalls';
import { fd_readdir } from '../wasi/wasi_snapshot_preview1';

function endsWithSuffix(name: usize, length: i32): bool {
  const start = length - LOCK_SUFFIX.length;
  for (let i = 0; i < LOCK_SUFFIX.length; i++) {
    if (start < 0 || load<u8>(name + start + i) !== LOCK_SUFFIX.charCodeAt(i)) return false;
  }
  return true;
}

export class Listing {
  /** The owners named beside each file, by the file's path. */
  readonly owners: Map<string, string[]> = new Map();

  /** Reads the directory of `target`. On failure the listing is incomplete. */
  read(target: Path): Errno {
    const fd = sys.openDirectory(target.parent);
    if (fd < 0) return -fd;
    const errno = this.readEntries(fd, target.head);
    sys.close(fd);
    return errno;
  }

  private readEntries(fd: i32, head: string): Errno {
    const buffer = sys.workspace();
    const used = memory.data(4, 4);
    let cookie: u64 = 0;
    do {
      const errno = fd_readdir(fd, buffer, sys.WORKSPACE_SIZE, cookie, used);
      if (errno) return errno;
      const end = buffer + load<u32>(used);
      // A full buffer may end in half an entry, which the next call repeats.
      for (let entry = buffer; entry + DirentAt.Size <= end; ) {
        const name = entry + DirentAt.Size;
        const length = load<i32>(entry + DirentAt.NameLength);
        if (name + length > end) break;
        if (endsWithSuffix(name, length)) this.note(head, String.UTF8.decodeUnsafe(name, length - LOCK_SUFFIX.length));
        cookie = load<u64>(entry + DirentAt.Next);
        entry = name + length;
      }
    } while (load<i32>(used) === sys.WORKSPACE_SIZE);
    return Errno.SUCCESS;
  }

  private note(head: string, stem: string): void {
    const mark = stem.lastIndexOf(OWNER_MARK);
    const owner = stem.substring(mark + 1);
    if (mark <= 0 || (parseOwner(owner) === null && !isLaterVersion(owner))) return;
    const file = head + stem.substring(0, mark);
    if (!this.owners.has(file)) this.owners.set(file, []);
    this.owners.get(file).push(owner);
  }
}
