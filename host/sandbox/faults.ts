// `failNext`: makes chosen system calls fail, at the WASI boundary.

import type { Errno } from '../../assembly/portable/abi.js';
import { errnoOf } from '../bridge/errno.js';
import { wrongType, wrongValue } from '../contract/errors.js';
import type { Calls } from './wasmer-workarounds.js';

/** By the names that errors give as `syscall`. */
const WASI_NAMES: ReadonlyMap<string, string> = new Map([
  ['open', 'path_open'],
  ['lstat', 'path_filestat_get'],
  ['fstat', 'fd_filestat_get'],
  ['mkdir', 'path_create_directory'],
  ['link', 'path_link'],
  ['read', 'fd_read'],
  ['write', 'fd_write'],
  ['ftruncate', 'fd_filestat_set_size'],
  ['fsync', 'fd_sync'],
  ['close', 'fd_close'],
  ['rename', 'path_rename'],
  ['unlink', 'path_unlink_file'],
]);

export class Faults {
  readonly #planned = new Map<string, Errno[]>([...WASI_NAMES.values()].map((name) => [name, []]));

  add(syscall: unknown, code: unknown): void {
    if (typeof syscall !== 'string') throw wrongType('syscall', 'a string', syscall);
    if (typeof code !== 'string') throw wrongType('code', 'a string', code);
    const planned = this.#planned.get(WASI_NAMES.get(syscall) ?? syscall);
    if (!planned) throw wrongValue('syscall', `must be one of ${[...WASI_NAMES.keys()].join(', ')}`);
    if (!/^E[A-Z0-9]+$/.test(code)) throw wrongValue('code', 'must be an error code, such as ENOSPC');
    planned.push(errnoOf({ code, syscall }));
  }

  around(calls: Calls): Calls {
    const wrapped = { ...calls };
    for (const [name, planned] of this.#planned) {
      const call = calls[name];
      wrapped[name] = (...numbers): Errno => {
        const errno = planned.shift();
        if (errno === undefined) return call(...numbers);
        // A close that fails has still closed.
        if (name === 'fd_close') call(...numbers);
        return errno;
      };
    }
    return wrapped;
  }
}
