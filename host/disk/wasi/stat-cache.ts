// WASI's stat has no mode or owner. What the core has just looked at is kept, so that asking costs no second call.

import type { Stats } from 'node:fs';
import { fs } from '../../builtins.js';

export class StatCache {
  #path: string | undefined;
  #pathStats: Stats | undefined;
  #fd: number | undefined;
  #fdStats: Stats | undefined;

  putPath(path: string, stats: Stats): void {
    this.#path = path;
    this.#pathStats = stats;
  }

  putDescriptor(fd: number, stats: Stats): void {
    this.#fd = fd;
    this.#fdStats = stats;
  }

  /** Nothing if there is no such file by now. */
  lstat(path: string): Stats | undefined {
    return path === this.#path ? this.#pathStats : fs.lstatSync(path, { throwIfNoEntry: false });
  }

  fstat(fd: number): Stats {
    return fd === this.#fd ? (this.#fdStats as Stats) : fs.fstatSync(fd);
  }
}
