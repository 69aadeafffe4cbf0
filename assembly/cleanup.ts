// The files that this instance must delete if it ends now.

import { Errno } from './portable/abi';

export abstract class CleanupEntry {
  static newest: CleanupEntry | null = null;
  older: CleanupEntry | null = null;
  /** A call is at work on it and will end it. Otherwise the program holds it. */
  belongsToCall: bool = true;
  private newer: CleanupEntry | null = null;

  /** Deletes what is ours, and calls `removeFromCleanup`. Allocates nothing. */
  abstract discard(): Errno;

  protected addToCleanup(): void {
    const older = CleanupEntry.newest;
    this.older = older;
    if (older !== null) older.newer = this;
    CleanupEntry.newest = this;
  }

  /** Does nothing if the file is not listed. */
  protected removeFromCleanup(): void {
    const older = this.older;
    const newer = this.newer;
    if (older !== null) older.newer = newer;
    if (newer !== null) newer.older = older;
    else if (CleanupEntry.newest === this) CleanupEntry.newest = older;
    this.older = null;
    this.newer = null;
  }
}

export function holdsAnything(): bool {
  return CleanupEntry.newest !== null;
}

/**
 * Rolls back every lock and temporary file. It may run between any two system calls, and again
 * after that. It allocates nothing and writes no buffer out, so it also works after a trap.
 */
export function cleanup(): void {
  while (CleanupEntry.newest !== null) (CleanupEntry.newest as CleanupEntry).discard();
}

/** For a thread that is exiting: as `cleanup`, for the calls that will now never finish. The program keeps what it holds. */
export function cleanupCalls(): void {
  let entry = CleanupEntry.newest;
  while (entry !== null) {
    const ends = entry.belongsToCall;
    if (ends) entry.discard();
    // One entry may take others with it.
    entry = ends ? CleanupEntry.newest : entry.older;
  }
}
