// The wasm command's words and standard streams.

import { Descriptor, Errno, FdstatAt, Filetype } from '../portable/abi';
import * as sys from '../wasi/syscalls';
import { args_get, args_sizes_get, fd_fdstat_get } from '../wasi/wasi_snapshot_preview1';

/** The arguments after the program's name. */
export function readArguments(): string[] {
  const sizes = memory.data(8, 4);
  const words: string[] = [];
  if (args_sizes_get(sizes, sizes + 4)) return words;
  const count = load<i32>(sizes);
  const size = load<i32>(sizes + 4);
  const pointers = heap.alloc(count * sizeof<usize>() + size);
  if (args_get(pointers, pointers + count * sizeof<usize>())) return words;
  for (let i = 1; i < count; i++) {
    words.push(String.UTF8.decodeUnsafe(load<usize>(pointers + i * sizeof<usize>()), size, true));
  }
  return words;
}

export function print(fd: Descriptor, text: string): Errno {
  const bytes = String.UTF8.encode(text);
  return sys.writeAll(fd, changetype<usize>(bytes), bytes.byteLength);
}

export function isTerminal(fd: Descriptor): bool {
  const stat = memory.data(FdstatAt.Size, 8);
  return !fd_fdstat_get(fd, stat) && load<u8>(stat + FdstatAt.Type) === Filetype.CharacterDevice;
}
