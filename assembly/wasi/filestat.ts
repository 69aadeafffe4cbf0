import { Filetype } from '../portable/abi';
import { toHex } from '../portable/owner-name';

/** WASI's `filestat`, field for field, so that a call can fill it in. Times are in nanoseconds. */
export class Filestat {
  device: u64 = 0;
  inode: u64 = 0;
  private filetype: u8 = 0;
  links: u64 = 0;
  size: u64 = 0;
  accessed: u64 = 0;
  modified: u64 = 0;
  changed: u64 = 0;

  get type(): Filetype {
    return this.filetype;
  }

  /** File systems without inode numbers give all zeros or all ones. */
  get hasInode(): bool {
    return this.inode !== 0 && this.inode !== u32.MAX_VALUE && this.inode !== u64.MAX_VALUE;
  }

  /** A runtime that only imitates a file system in memory may give none. */
  get hasTimes(): bool {
    return this.modified !== 0;
  }

  copy(): Filestat {
    const copy = new Filestat();
    memory.copy(changetype<usize>(copy), changetype<usize>(this), offsetof<Filestat>());
    return copy;
  }

  isSameFile(other: Filestat): bool {
    return this.hasInode && this.inode === other.inode && this.device === other.device;
  }
}

/** A device or inode number, in 16 digits. */
export function hex64(value: u64): string {
  return toHex(f64(value >> 32), 8) + toHex(f64(u32(value)), 8);
}
