// The core's paths begin with a slash and use no other separator. On Windows, `C:\a` is `/C:/a`
// and `\\server\share\a` is `/UNC/server/share/a`.

import { Errno } from '../../assembly/portable/abi.js';
import { Failure, Goal } from '../../assembly/portable/failure.js';
import { Call } from '../../assembly/portable/protocol.js';
import { errorFor } from '../bridge/core.js';
import { errnoOf } from '../bridge/errno.js';
import { builtin, fs } from '../builtins.js';
import { ifAllowed, isAllowed } from './runtime-permissions.js';

const path = builtin('path');
const WINDOWS: boolean = path.sep === '\\';

export function windowsToCore(absolute: string): string {
  const plain = absolute.replace(/^\\\\\?\\/, '').replace(/^\\\\/, 'UNC\\');
  return `/${plain.replaceAll('\\', '/')}`;
}

export function windowsFromCore(core: string): string {
  return core
    .slice(1)
    .replace(/^UNC\//, '//')
    .replace(/^\w:$/, '$&/')
    .replaceAll('/', '\\');
}

function currentDirectory(given: string): string {
  let errno = Errno.EILSEQ;
  try {
    const directory = process.cwd();
    if (!isGarbled(directory)) return directory;
  } catch (error) {
    errno = errnoOf(error);
  }
  throw errorFor(new Failure(errno, Goal.Find, Call.None, given));
}

export function toCore(given: string): string {
  if (WINDOWS) return windowsToCore(path.resolve(given));
  if (given.startsWith('/')) return given;
  // The current directory has no symlink in it, so a leading `..` is safe to fold. A later one is not.
  const leading = /^(?:\.\.?\/+)*/.exec(given)?.[0] ?? '';
  const base = leading === '' ? currentDirectory(given) : path.resolve(currentDirectory(given), leading);
  return `${base === '/' ? '' : base}/${given.slice(leading.length)}`;
}

export function fromCore(core: string): string {
  return WINDOWS ? windowsFromCore(core) : core;
}

export function linkTextToCore(text: Buffer): Buffer | string {
  if (!WINDOWS) return text;
  const target = text.toString();
  return path.isAbsolute(target) ? windowsToCore(path.resolve(target)) : target.replaceAll('\\', '/');
}

/** Node turns each byte of a name that is not UTF-8 into U+FFFD, which makes it the name of another file. */
export function isGarbled(native: string): boolean {
  return native.includes('\ufffd') && !fs.existsSync(native);
}

function access(path: string): { name: string; path: string }[] {
  return [
    { name: 'read', path },
    { name: 'write', path },
  ];
}

export function realDirectory(core: string): string {
  const given = fromCore(core);
  const real = ifAllowed(access(given), () => fs.realpathSync.native(given));
  return real === undefined || isGarbled(real) || !isAllowed(access(real)) ? core : toCore(real);
}
