// The files that this instance must delete if it ends now.

import { Errno } from './portable/abi';

export abstract class Live {
  static newest: Live | null = null;
  older: Live | null = null;
  private newer: Live | null = null;

  /** Deletes what is ours, and calls `delist`. Allocates nothing. */
  abstract discard(): Errno;

  protected enlist(): void {
    const older = Live.newest;
    this.older = older;
    if (older !== null) older.newer = this;
    Live.newest = this;
  }

  /** Does nothing if the file is not listed. */
  protected delist(): void {
    const older = this.older;
    const newer = this.newer;
    if (older !== null) older.newer = newer;
    if (newer !== null) newer.older = older;
    else if (Live.newest === this) Live.newest = older;
    this.older = null;
    this.newer = null;
  }
}

/**
 * Rolls back every lock and temporary file. It may run between any two system calls, and again
 * after that. It allocates nothing and writes no buffer out, so it also works after a trap.
 */
export function cleanup(): void {
  while (Live.newest !== null) (Live.newest as Live).discard();
}
