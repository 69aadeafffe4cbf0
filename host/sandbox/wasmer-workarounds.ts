// Where @wasmer/wasi 1.2.2 departs from POSIX, in ways that would make a user's test pass or fail
// for the wrong reason. The calls and the bytes are still its own.

import { Descriptor, Errno, FilestatAt, Filetype, IovecAt, OpenFlag, PrestatAt } from '../../assembly/portable/abi.js';
import type { Memory } from '../bridge/memory.js';

/** Rights and sizes are bigints, but are only ever passed along. */
export type WasiCall = (...numbers: number[]) => Errno;
export type Calls = Record<string, WasiCall>;

/** Of its two preopens, only this one is writable. */
const ROOT = 4;

/** What it does not keep: by path, every inode and every time is 0. */
interface Entry {
  readonly inode: number;
  readonly type: Filetype;
  readonly created: number;
  /** It keeps one handle for each file, and traps if that file is deleted while open. */
  fd: number | undefined;
}

export class Workarounds {
  /** By path from the root, without a leading slash. */
  readonly #entries = new Map<string, Entry>();
  /** A descriptor whose entry has no `fd` is that of a deleted file. */
  readonly #open = new Map<number, Entry>();
  #inodes = 0;

  constructor(
    private readonly real: Calls,
    private readonly memory: Memory,
  ) {
    this.#add('.', Filetype.Directory);
  }

  #call(name: string, ...numbers: number[]): Errno {
    return this.real[name](...numbers);
  }

  typeOf(path: string): Filetype | undefined {
    return this.#entries.get(path)?.type;
  }

  /** Success if a file could be created there. It would make up a missing parent, or a second entry of one name. */
  #vacancy(path: string): Errno {
    if (this.#entries.has(path)) return Errno.EEXIST;
    const slash = path.lastIndexOf('/');
    const parent = slash < 0 ? '.' : path.slice(0, slash);
    return this.presence(parent) || (this.typeOf(parent) === Filetype.Directory ? Errno.SUCCESS : Errno.ENOTDIR);
  }

  /** Success if something is there. */
  presence(path: string): Errno {
    return this.#entries.has(path) ? Errno.SUCCESS : this.#vacancy(path) || Errno.ENOENT;
  }

  #add(path: string, type: Filetype): void {
    this.#entries.set(path, { inode: ++this.#inodes, type, created: Date.now(), fd: undefined });
  }

  #release(entry: Entry | undefined): void {
    if (entry?.fd === undefined) return;
    this.#call('fd_close', entry.fd);
    entry.fd = undefined;
  }

  #describe(entry: Entry, into: number): Errno {
    this.memory.setU64(into + FilestatAt.Inode, entry.inode);
    this.memory.setTime(into + FilestatAt.Modified, entry.created);
    return Errno.SUCCESS;
  }

  #openPath(path: string, flags: number, fdAt: number, open: () => Errno): Errno {
    const creates = (flags & OpenFlag.Create) !== 0;
    // It cannot flush or list a directory, and the core does without a second descriptor.
    if (flags & OpenFlag.Directory) return Errno.ENOTSUP;
    if (!creates && this.#entries.get(path)?.fd !== undefined) return Errno.EBUSY;
    const errno = (creates ? this.#vacancy(path) : this.presence(path)) || open();
    if (errno) return errno;
    if (creates) this.#add(path, Filetype.Regular);
    const entry = this.#entries.get(path) as Entry;
    entry.fd = this.memory.u32(fdAt);
    this.#open.set(entry.fd, entry);
    return errno;
  }

  #rename(from: string, to: string, rename: () => Errno): Errno {
    const entry = this.#entries.get(from);
    if (entry === undefined || from === to) return this.presence(from);
    const vacancy = this.#vacancy(to);
    if (vacancy && vacancy !== Errno.EEXIST) return vacancy;
    this.#release(this.#entries.get(to));
    const errno = rename();
    if (!errno) this.#entries.set(to, entry).delete(from);
    return errno;
  }

  calls(): Calls {
    const { memory } = this;
    const isDeleted = (fd: number): boolean => this.#open.get(fd)?.fd !== fd;
    return {
      ...this.real,
      fd_prestat_get: (fd, prestat) => {
        memory.setU32(prestat + PrestatAt.NameLength, 1);
        return fd === Descriptor.FirstPreopen ? Errno.SUCCESS : Errno.EBADF;
      },
      path_open: (_root, lookup, at, length, flags, rights, inherited, mode, fdAt) =>
        this.#openPath(memory.utf8(at, length), flags, fdAt, () =>
          this.#call('path_open', ROOT, lookup, at, length, flags, rights, inherited, mode, fdAt),
        ),
      fd_close: (fd) => {
        if (!isDeleted(fd)) this.#release(this.#open.get(fd));
        return this.#open.delete(fd) ? Errno.SUCCESS : Errno.EBADF;
      },
      fd_write: (fd, iovec, count, written) => {
        memory.setU32(written, memory.u32(iovec + IovecAt.Length));
        return isDeleted(fd) ? Errno.SUCCESS : this.#call('fd_write', fd, iovec, count, written);
      },
      fd_sync: (fd) => (isDeleted(fd) ? Errno.SUCCESS : this.#call('fd_sync', fd)),
      fd_filestat_get: (fd, into) =>
        this.#call('fd_filestat_get', fd, into) || this.#describe(this.#open.get(fd) as Entry, into),
      path_filestat_get: (_root, lookup, at, length, into) => {
        const path = memory.utf8(at, length);
        const errno = this.presence(path) || this.#call('path_filestat_get', ROOT, lookup, at, length, into);
        return errno || this.#describe(this.#entries.get(path) as Entry, into);
      },
      path_create_directory: (_root, at, length) => {
        const path = memory.utf8(at, length);
        const errno = this.#vacancy(path) || this.#call('path_create_directory', ROOT, at, length);
        if (!errno) this.#add(path, Filetype.Directory);
        return errno;
      },
      path_remove_directory: () => Errno.ENOTSUP,
      path_rename: (_root, at, length, _newRoot, newAt, newLength) =>
        this.#rename(memory.utf8(at, length), memory.utf8(newAt, newLength), () =>
          this.#call('path_rename', ROOT, at, length, ROOT, newAt, newLength),
        ),
      path_unlink_file: (_root, at, length) => {
        const path = memory.utf8(at, length);
        this.#release(this.#entries.get(path));
        const errno = this.presence(path) || this.#call('path_unlink_file', ROOT, at, length);
        if (!errno) this.#entries.delete(path);
        return errno;
      },
    };
  }
}
