// What a guard says of its directory. docs/formats.md spells the format out.

import type { Stats } from 'node:fs';
import { fs } from '../../builtins.js';
import { COMPAT } from '../../contract/compat-options.js';
import { EVERYTHING, ifAllowed } from '../../disk/runtime-permissions.js';

/** A guard is the lock on its directory's name with this added. */
export const GUARD: string = '.guard';
export const LOCK_OPTIONS = { followSymlinks: false, fsync: false, [COMPAT]: { nameOnly: true } };

/**
 * A guarded directory is made with the sticky bit, which proper-lockfile never sets. The mark is there from
 * the first moment, and tells two directories apart that got one inode number within one tick of the clock.
 */
const MARK = 0o1000;
export const MARKED_MODE: number = MARK | 0o777;

/** The identity in the record of a guard that was given up. No directory has it. */
export const NO_DIRECTORY: string = '- - - ';

/** The path by which a holder renews and removes its directory, and the mounts among which that path holds. */
export interface Route {
  readonly path: string;
  readonly mounts: string;
}

export function isMarked(stats: Stats): boolean {
  return (stats.mode & MARK) !== 0;
}

export function identify(stats: Stats): string {
  return `${stats.ino} ${stats.birthtimeMs} ${stats.mode & MARK} `;
}

export function look(directory: string): Stats | undefined {
  return fs.statSync(directory, { throwIfNoEntry: false });
}

/** The same text for two processes to which a path means the same. */
export function ourMounts(): string {
  return ifAllowed(EVERYTHING, () => fs.readlinkSync('/proc/self/ns/mnt')) ?? '';
}

/** `serial` makes it unlike every other record of this process. */
export function formatRecord(identity: string, serial: number, route: Route): string {
  return `${identity}${process.pid}.${serial} 2 ${JSON.stringify(route)}\n`;
}

/** Empty from before the directory is made until it is recorded, and again from just before it is removed. */
export function readRecord(guardLock: string): string {
  try {
    const text = fs.readFileSync(guardLock, 'utf8');
    return text.endsWith('\n') ? text : '';
  } catch {
    return '';
  }
}

/** Only version 2 has one. */
export function routeOf(record: string): Route | undefined {
  try {
    return JSON.parse(/^(?:\S+ ){4}2 (.*)/s.exec(record)?.[1] ?? '');
  } catch {
    return undefined;
  }
}
