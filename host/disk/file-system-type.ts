// Which file systems are local: mounted by one kernel at a time, with one inode for all names of a file.

import { fs } from '../builtins.js';
import { isAllowed } from './runtime-permissions.js';

/** Linux's numbers for ext2 to ext4, XFS, Btrfs, ZFS, F2FS, tmpfs and overlayfs. */
const LOCAL_TYPES = [0xef53, 0x58465342, 0x9123683e, 0x2fc12fc1, 0xf2f52010, 0x01021994, 0x794c7630];

/** Throws if the directory cannot be looked at. */
export function isLocal(directory: string): boolean {
  if (!isAllowed([{ name: 'sys' }, { name: 'read', path: directory }])) return false;
  const typeOf = (path: string): number => fs.statfsSync(path).type >>> 0;
  if (process.platform === 'linux' || process.platform === 'android') return LOCAL_TYPES.includes(typeOf(directory));
  // macOS numbers its file systems as it loads them, but always starts from a local one.
  return process.platform === 'darwin' && isAllowed([{ name: 'read', path: '/' }]) && typeOf(directory) === typeOf('/');
}
