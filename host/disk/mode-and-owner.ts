// Modes and owners, which WASI does not have. A new file never gives others more than it will in
// the end, because a descriptor opened in that moment would keep the access.

import type { Stats } from 'node:fs';
import type { Permissions } from '../bridge/platform.js';
import { fs } from '../builtins.js';
import type { Settings } from '../contract/options.js';
import type { Shared } from '../contract/types.js';
import { readText } from './process-table.js';
import { ifAllowed } from './runtime-permissions.js';

const ALL_BITS = 0o7777;
const SET_ID = 0o6000;
const SET_GID = 0o2000;
const OWNER_READ_WRITE = 0o600;

/** How file systems without modes or owners refuse, and how a user is told that it is not their right. */
const REFUSALS: readonly unknown[] = ['EPERM', 'EACCES', 'EINVAL', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS'];

/** False if the change was refused and that is no error. */
function attempt(syscall: string, required: boolean, change: () => void): boolean {
  try {
    change();
    return true;
  } catch (error) {
    if (!required && REFUSALS.includes((error as NodeJS.ErrnoException).code)) return false;
    throw Object.assign(error as Error, { syscall });
  }
}

/** Git's rule. As there, a number's execute bits mean nothing for a file. */
function share(mode: number, shared: Shared): number {
  if (typeof shared === 'number') return shared & 0o666;
  if (shared === 'umask') return mode;
  return mode | (shared === 'group' ? 0o660 : 0o664);
}

/** Only what the group and the others both have. Until the group is right, it is not known who is which. */
function groupBlind(mode: number): number {
  const common = (mode >> 3) & mode & 0o7;
  return (mode & 0o700) | (common << 3) | common;
}

/** `process.umask()` would set it to 0 for a moment, under the feet of other threads. */
function umask(): number | undefined {
  const digits = /^Umask:\s*(\d+)/m.exec(readText('/proc/self/status') ?? '')?.[1];
  return digits === undefined ? undefined : Number.parseInt(digits, 8);
}

export class Modes implements Permissions {
  /** The mode to create the file with. */
  readonly initial: number;
  readonly shared: Shared;
  /** Not known if it depends on the umask, which shows only in the new file. */
  #final: number | undefined;
  readonly #owner: { uid: number; gid: number } | undefined;

  /** `old` is the regular file being replaced. Without one, `newMode` is the mode before the umask. */
  constructor(
    private readonly settings: Settings,
    private readonly old: Stats | undefined,
    newMode: number,
    private readonly side: { fileStats: Stats | undefined },
  ) {
    const { mode, shared, chown } = settings;
    this.shared = shared;
    this.#owner = chown === false ? undefined : (chown ?? old);
    let base = old && old.mode & ALL_BITS;
    if (base === undefined && (chown || typeof shared === 'number')) {
      const mask = chown ? umask() : 0;
      base = mask === undefined ? undefined : newMode & ~mask;
    }
    this.#final = mode ?? (base === undefined ? undefined : share(base, shared));
    if (this.#final === undefined) this.initial = newMode;
    else this.initial = this.#owner ? groupBlind(this.#final) : this.#final & 0o777;
  }

  get hasSetId(): boolean {
    return ((this.#final ?? 0) & SET_ID) !== 0;
  }

  apply(fd: number): void {
    const { settings, old } = this;
    const created = this.side.fileStats as Stats;
    let { uid, gid } = created;
    const owner = this.#owner;
    if (owner && (owner.uid !== uid || owner.gid !== gid)) {
      if (attempt('fchown', Boolean(settings.chown), () => fs.fchownSync(fd, owner.uid, owner.gid)))
        ({ uid, gid } = owner);
      // A member of the group may keep at least that.
      else if (owner.gid !== gid && attempt('fchown', false, () => fs.fchownSync(fd, uid, owner.gid))) gid = owner.gid;
    }
    const current = created.mode & ALL_BITS;
    let final = this.#final ?? share(current, this.shared);
    // Set-id bits would now lend somebody else's rights.
    if (settings.mode === undefined && old && (old.uid !== uid || old.gid !== gid)) final &= ~SET_ID;
    this.#final = final;
    const asked = settings.mode !== undefined || this.shared !== 'umask';
    if (final !== current) attempt('fchmod', asked, () => fs.fchmodSync(fd, final));
  }

  restore(fd: number): void {
    attempt('fchmod', false, () => fs.fchmodSync(fd, this.#final as number));
  }
}

/** Opens a lock or temporary file for writing again, even if the mode that it copied forbids that. */
export function openOwnFile(path: string): number {
  const flags = fs.constants.O_RDWR | (fs.constants.O_NOFOLLOW ?? 0);
  try {
    return fs.openSync(path, flags);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const mode = code === 'EACCES' || code === 'EPERM' ? fs.lstatSync(path).mode & ALL_BITS : OWNER_READ_WRITE;
    if ((mode & OWNER_READ_WRITE) === OWNER_READ_WRITE) throw error;
    fs.chmodSync(path, mode | OWNER_READ_WRITE);
    let fd: number | undefined;
    try {
      fd = fs.openSync(path, flags);
      fs.fchmodSync(fd, mode);
      return fd;
    } catch (second) {
      if (fd !== undefined) fs.closeSync(fd);
      fs.chmodSync(path, mode);
      throw second;
    }
  }
}

/** As in Git, a shared directory is searchable where it is readable, and hands its group down. */
export function makeDirectory(path: string, shared: Shared = 'umask'): void {
  const searchable = (mode: number): number => mode | ((mode & 0o444) >> 2);
  fs.mkdirSync(path, typeof shared === 'number' ? searchable(share(0, shared)) : 0o777);
  if (shared === 'umask') return;
  try {
    const mode = searchable(share(fs.statSync(path).mode & ALL_BITS, shared));
    fs.chmodSync(path, mode & 0o060 ? mode | SET_GID : mode);
  } catch (error) {
    // Left with the wrong mode, it would be taken for done by the next try.
    ifAllowed([], () => fs.rmdirSync(path));
    throw error;
  }
}
