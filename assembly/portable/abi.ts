// The numbers of WASI preview 1, for both sides of the boundary.
//
// Files in this folder are written in the part of TypeScript that AssemblyScript shares. The core
// compiles them to wasm and the host imports them as they are.

/** The WASI error numbers that a decision depends on, then the library's own. */
export enum Errno {
  SUCCESS = 0,
  EACCES = 2,
  EBADF = 8,
  EBUSY = 10,
  ECANCELED = 11,
  EDEADLK = 16,
  EEXIST = 20,
  EFBIG = 22,
  EILSEQ = 25,
  EINTR = 27,
  EINVAL = 28,
  EIO = 29,
  EISDIR = 31,
  ELOOP = 32,
  EMFILE = 33,
  EMLINK = 34,
  ENAMETOOLONG = 37,
  ENFILE = 41,
  ENOENT = 44,
  ENOSYS = 52,
  ENOTDIR = 54,
  ENOTEMPTY = 55,
  ENOTSUP = 58,
  EPERM = 63,
  EROFS = 69,
  ESTALE = 72,
  EXDEV = 75,
  ENOTCAPABLE = 76,
  ELOCKED = 77,
  ELOCKLOST = 78,
  EFTYPE = 79,
  ERR_LOCK_STATE = 80,
  ERR_INVALID_ARG_VALUE = 81,
  ECHANGED = 82,
}

/** Every error's name, at the position of its number. */
export function errnoNames(): string {
  return 'SUCCESS E2BIG EACCES EADDRINUSE EADDRNOTAVAIL EAFNOSUPPORT EAGAIN EALREADY EBADF EBADMSG EBUSY \
ECANCELED ECHILD ECONNABORTED ECONNREFUSED ECONNRESET EDEADLK EDESTADDRREQ EDOM EDQUOT EEXIST \
EFAULT EFBIG EHOSTUNREACH EIDRM EILSEQ EINPROGRESS EINTR EINVAL EIO EISCONN EISDIR ELOOP EMFILE \
EMLINK EMSGSIZE EMULTIHOP ENAMETOOLONG ENETDOWN ENETRESET ENETUNREACH ENFILE ENOBUFS ENODEV \
ENOENT ENOEXEC ENOLCK ENOLINK ENOMEM ENOMSG ENOPROTOOPT ENOSPC ENOSYS ENOTCONN ENOTDIR \
ENOTEMPTY ENOTRECOVERABLE ENOTSOCK ENOTSUP ENOTTY ENXIO EOVERFLOW EOWNERDEAD EPERM EPIPE EPROTO \
EPROTONOSUPPORT EPROTOTYPE ERANGE EROFS ESPIPE ESRCH ESTALE ETIMEDOUT ETXTBSY EXDEV ENOTCAPABLE \
ELOCKED ELOCKLOST EFTYPE ERR_LOCK_STATE ERR_INVALID_ARG_VALUE ECHANGED';
}

export enum Filetype {
  /** WASI has no type for a FIFO, so it is one of these. */
  Other = 0,
  CharacterDevice = 2,
  Directory = 3,
  Regular = 4,
  Socket = 6,
  Symlink = 7,
}

export enum OpenFlag {
  Create = 1,
  Directory = 2,
  Exclusive = 4,
}

export enum Right {
  Read = 1 << 1,
  Seek = 1 << 2,
  Sync = 1 << 4,
  Write = 1 << 6,
  ReadDirectory = 1 << 14,
  Stat = 1 << 21,
  SetSize = 1 << 22,
}

export enum Clock {
  Realtime = 0,
  Monotonic = 1,
}

export const FOLLOW_SYMLINK: i32 = 1;
/** For `path_filestat_set_times`: both times become now. */
export const SET_TIMES_TO_NOW: i32 = (1 << 1) | (1 << 3);
export const SEEK_FROM_START: i32 = 0;

export enum Descriptor {
  None = -1,
  Stdin = 0,
  Stdout = 1,
  Stderr = 2,
  FirstPreopen = 3,
}

// Byte offsets of the fields of each struct, then its size.

export enum FilestatAt {
  Device = 0,
  Inode = 8,
  Type = 16,
  Links = 24,
  Length = 32,
  Modified = 48,
  Changed = 56,
  Size = 64,
}

export enum DirentAt {
  Next = 0,
  NameLength = 16,
  Size = 24,
}

export enum IovecAt {
  Buffer = 0,
  Length = 4,
  Size = 8,
}

export enum PrestatAt {
  Tag = 0,
  NameLength = 4,
  Size = 8,
}

export enum FdstatAt {
  Type = 0,
  Size = 24,
}

export enum SubscriptionAt {
  Clock = 16,
  Timeout = 24,
  Size = 48,
}

export const EVENT_SIZE: i32 = 32;
