// The core's paths begin with a slash and use no other separator. On Windows, `C:\a` is `/C:/a`
// and `\\server\share\a` is `/UNC/server/share/a`.

import { builtin, fs } from '../builtins.js';
import { ifAllowed } from './access.js';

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

export function toCore(given: string): string {
  if (WINDOWS) return windowsToCore(path.resolve(given));
  if (given.startsWith('/')) return given;
  // The current directory has no symlink in it, so a leading `..` is safe to fold. A later one is not.
  const leading = /^(?:\.\.?\/+)*/.exec(given)?.[0] ?? '';
  const base = leading === '' ? process.cwd() : path.resolve(leading);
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

export function realDirectory(core: string): string {
  return (
    ifAllowed([{ name: 'read', path: fromCore(core) }], () => toCore(fs.realpathSync.native(fromCore(core)))) ?? core
  );
}
