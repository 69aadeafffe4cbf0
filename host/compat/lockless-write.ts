// What write-file-atomic and atomically have in common: their options and errors, over a write without a lock.

import { Buffer, fs } from '../builtins.js';
import { COMPAT, type CompatOptions } from '../contract/compat-options.js';
import { LockError, wrongValue } from '../contract/errors.js';
import type { Path, ReplaceOptions } from '../contract/types.js';

export interface CommonOptions {
  readonly encoding?: string | null | undefined;
  readonly fsync?: boolean | undefined;
  /** With false, a new file's. */
  readonly mode?: number | string | false | null | undefined;
  readonly chown?: { uid: number; gid: number } | false | null | undefined;
}

export type Translated = ReplaceOptions & { [COMPAT]: CompatOptions };

const PERMISSION_BITS = 0o7777;
/** What `chown` takes for an id that is to stay as it is. */
const UNCHANGED = -1;

/** Those packages set modes and owners by name, and we by descriptor. */
const SYSCALLS: Record<string, string> = { fchmod: 'chmod', fchown: 'chown' };

export function pathOf(file: Path | Buffer): Path {
  return Buffer.isBuffer(file) ? file.toString() : file;
}

/** Anything that is not a mode is passed on, to be refused. */
function modeOf(mode: CommonOptions['mode']): number | undefined {
  if (mode === false || mode === null) return undefined;
  if (typeof mode === 'string' && !/^[0-7]+$/.test(mode))
    throw wrongValue('options.mode', `must be octal, not "${mode}"`);
  const bits = (typeof mode === 'string' ? Number.parseInt(mode, 8) : mode) as number;
  return Number.isInteger(bits) && bits >= 0 ? bits & PERMISSION_BITS : bits;
}

function ownerOf(chown: CommonOptions['chown']): ReplaceOptions['chown'] {
  if (!chown) return chown === false ? false : undefined;
  return {
    uid: chown.uid === UNCHANGED ? (process.geteuid?.() ?? 0) : chown.uid,
    gid: chown.gid === UNCHANGED ? (process.getegid?.() ?? 0) : chown.gid,
  };
}

/** The options of our `writeFile`. */
export function translate(
  path: Path,
  { encoding, fsync, mode, chown }: CommonOptions,
  { onCreate, temporary }: CompatOptions,
): Translated {
  return {
    lock: false,
    // A symlink that leads nowhere is replaced.
    followSymlinks: (typeof path === 'string' || path instanceof URL) && fs.existsSync(path),
    encoding: encoding && Buffer.isEncoding(encoding) ? encoding : undefined,
    fsync: fsync !== false,
    mode: modeOf(mode),
    chown: ownerOf(chown),
    [COMPAT]: { keepsMode: mode !== false, toleratesRefusals: true, onCreate, temporary },
  };
}

/** Programs look for the code at the start of the message, where node:fs puts it. */
export function likeNodeFs(error: unknown): unknown {
  if (!(error instanceof LockError) || error.message.startsWith(error.code)) return error;
  error.message = `${error.code}: ${error.message}`;
  // We refuse a target that cannot be replaced before the rename would.
  error.syscall = SYSCALLS[error.syscall as string] ?? error.syscall ?? 'rename';
  return error;
}
