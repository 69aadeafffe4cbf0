// Between the error codes of Node and the error numbers of WASI.

import { ERRNO_NAMES, Errno } from '../assembly/portable/abi.js';

/** Grows by each code that WASI lacks, so that the user still gets the system's own. */
const names: string[] = ERRNO_NAMES.split(' ');
const ALIASES: Record<string, string> = { EOPNOTSUPP: 'ENOTSUP', NotCapable: 'ENOTCAPABLE' };

/** The last error, by number, that said more than its code does. */
const causes = new Map<number, unknown>();

export function errnoOf(error: unknown): Errno {
  const { code, name, syscall } = (error ?? {}) as NodeJS.ErrnoException;
  const spelling = typeof code === 'string' ? (ALIASES[code] ?? code) : (ALIASES[name] ?? 'EIO');
  const known = names.indexOf(spelling);
  const errno = known > Errno.SUCCESS ? known : names.push(spelling) - 1;
  if (syscall === undefined) causes.set(errno, error);
  else causes.delete(errno);
  return errno;
}

export function codeOf(errno: Errno): string {
  return names[errno] ?? 'UNKNOWN';
}

export function takeCause(errno: Errno): unknown {
  const cause = causes.get(errno);
  causes.delete(errno);
  return cause;
}
