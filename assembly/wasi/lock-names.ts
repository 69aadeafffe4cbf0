// Lists a directory. Every name that the protocol puts there ends in `.lock`.

import { DirentAt, Errno } from '../portable/abi';
import { LOCK_SUFFIX } from '../portable/protocol';
import { Path } from './path';
import * as sys from './syscalls';
import { fd_readdir } from './wasi_snapshot_preview1';

function endsWithSuffix(name: usize, length: i32): bool {
  const start = length - LOCK_SUFFIX.length;
  for (let i = 0; i < LOCK_SUFFIX.length; i++) {
    if (start < 0 || load<u8>(name + start + i) !== LOCK_SUFFIX.charCodeAt(i)) return false;
  }
  return true;
}

function readEntries(fd: i32, stems: string[]): Errno {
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
      if (endsWithSuffix(name, length)) stems.push(String.UTF8.decodeUnsafe(name, length - LOCK_SUFFIX.length));
      cookie = load<u64>(entry + DirentAt.Next);
      entry = name + length;
    }
  } while (load<i32>(used) === sys.WORKSPACE_SIZE);
  return Errno.SUCCESS;
}

/** Adds to `stems` each name that ends in `.lock`, without that. On failure it has those read so far. */
export function readLockNames(directory: Path, stems: string[]): Errno {
  const fd = sys.openDirectory(directory);
  if (fd < 0) return -fd;
  const errno = readEntries(fd, stems);
  sys.close(fd);
  return errno;
}
