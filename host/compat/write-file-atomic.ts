// `wasi-lockfile/compat/write-file-atomic`: that package's arguments and errors, over a write without a lock.

import type { Callback, Options } from '../../compat/write-file-atomic/index.js';
import { Buffer, fs } from '../builtins.js';
import { COMPAT, type CompatOptions } from '../contract/compat-options.js';
import { LockError, wrongValue } from '../contract/errors.js';
import type { Data, Path, ReplaceOptions } from '../contract/types.js';
import { writeFile, writeFileSync } from '../index.js';

type Given = Options | BufferEncoding | null | undefined;

const PERMISSION_BITS = 0o7777;
/** What `chown` takes for an id that is to stay as it is. */
const UNCHANGED = -1;

/** That package sets modes and owners by name, and we by descriptor. */
const SYSCALLS: Record<string, string> = { fchmod: 'chmod', fchown: 'chown' };

function pathOf(file: Path | Buffer): Path {
  return Buffer.isBuffer(file) ? file.toString() : file;
}

function dataOf(value: unknown): Data {
  return ArrayBuffer.isView(value) ? value : String(value ?? '');
}

/** Anything that is not a mode is passed on, to be refused. */
function modeOf(mode: Options['mode']): number | undefined {
  if (mode === false || mode === null) return undefined;
  if (typeof mode === 'string' && !/^[0-7]+$/.test(mode))
    throw wrongValue('options.mode', `must be octal, not "${mode}"`);
  const bits = (typeof mode === 'string' ? Number.parseInt(mode, 8) : mode) as number;
  return Number.isInteger(bits) && bits >= 0 ? bits & PERMISSION_BITS : bits;
}

function ownerOf(chown: Options['chown']): ReplaceOptions['chown'] {
  if (!chown) return chown === false ? false : undefined;
  return {
    uid: chown.uid === UNCHANGED ? (process.geteuid?.() ?? 0) : chown.uid,
    gid: chown.gid === UNCHANGED ? (process.getegid?.() ?? 0) : chown.gid,
  };
}

function translate(path: Path, given: Given, blocking: boolean): ReplaceOptions & { [COMPAT]: CompatOptions } {
  const options: Options = typeof given === 'string' ? { encoding: given } : (given ?? {});
  const { encoding, mode, tmpfileCreated } = options;
  return {
    lock: false,
    // A symlink that leads nowhere is replaced.
    followSymlinks: (typeof path === 'string' || path instanceof URL) && fs.existsSync(path),
    encoding: encoding && Buffer.isEncoding(encoding) ? encoding : undefined,
    fsync: options.fsync !== false,
    // To that package's `sync`, 0 is no mode, and programs would not expect a file that nobody can read.
    mode: blocking && mode === 0 ? undefined : modeOf(mode),
    chown: ownerOf(options.chown),
    [COMPAT]: {
      keepsMode: mode !== false,
      toleratesRefusals: true,
      onCreate: tmpfileCreated ? (temporary) => options.tmpfileCreated?.(temporary) : undefined,
    },
  };
}

/** Programs look for the code at the start of the message, where node:fs puts it. */
function likeNodeFs(error: unknown): unknown {
  if (!(error instanceof LockError) || error.message.startsWith(error.code)) return error;
  error.message = `${error.code}: ${error.message}`;
  // We refuse a target that cannot be replaced before the rename would.
  error.syscall = SYSCALLS[error.syscall as string] ?? error.syscall ?? 'rename';
  return error;
}

async function write(file: Path | Buffer, data: unknown, options: Given): Promise<undefined> {
  try {
    const path = pathOf(file);
    await writeFile(path, dataOf(data), translate(path, options, false));
  } catch (error) {
    throw likeNodeFs(error);
  }
}

export function writeFileAtomic(
  file: Path | Buffer,
  data: unknown,
  options?: Given | Callback,
  callback?: Callback,
): Promise<unknown> {
  if (typeof options === 'function') return write(file, data, undefined).then(options, options);
  const written = write(file, data, options);
  return callback ? written.then(callback, callback) : written;
}

export function sync(file: Path | Buffer, data: unknown, options?: Given): void {
  try {
    const path = pathOf(file);
    writeFileSync(path, dataOf(data), translate(path, options, true));
  } catch (error) {
    throw likeNodeFs(error);
  }
}
