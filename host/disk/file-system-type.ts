// Which file systems are local: mounted by one kernel at a time, with one inode for all names of a file.

import { Locality } from '../../assembly/portable/protocol.js';
import { fs } from '../builtins.js';
import { isAllowed } from './runtime-permissions.js';

/** Linux's numbers for ext2 to ext4, XFS, Btrfs, ZFS, F2FS and tmpfs. */
const LOCAL_TYPES = [0xef53, 0x58465342, 0x9123683e, 0x2fc12fc1, 0xf2f52010, 0x01021994];
const OVERLAY_TYPE = 0x794c7630;

function typeOf(path: string): number {
  return fs.statfsSync(path).type >>> 0;
}

/** Throws if the directory cannot be looked at. */
export function localityOf(directory: string): Locality {
  if (!isAllowed([{ name: 'sys' }, { name: 'read', path: directory }])) return Locality.MayBeShared;
  if (process.platform === 'linux' || process.platform === 'android') {
    const type = typeOf(directory);
    if (type === OVERLAY_TYPE) return Locality.Overlay;
    return LOCAL_TYPES.includes(type) ? Locality.Local : Locality.MayBeShared;
  }
  if (process.platform !== 'darwin' || !isAllowed([{ name: 'read', path: '/' }])) return Locality.MayBeShared;
  // macOS numbers its file systems as it loads them, but always starts from a local one.
  return typeOf(directory) === typeOf('/') ? Locality.Local : Locality.MayBeShared;
}
