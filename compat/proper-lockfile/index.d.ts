/** Takes the lock, and gives the function that releases it. `ELOCKED` if somebody else holds it. */
declare function lockfile(file: string, options?: lockfile.LockOptions): Promise<() => Promise<void>>;

declare namespace lockfile {
  interface RetryOptions {
    /** Default 10. */
    retries?: number | undefined;
    /** Each wait is this many times the last. Default 2. */
    factor?: number | undefined;
    /** The first wait, in ms. Default 1,000. */
    minTimeout?: number | undefined;
    maxTimeout?: number | undefined;
    /** Make each wait up to twice as long. */
    randomize?: boolean | undefined;
    /** After the last wait, begin again with the first. */
    forever?: boolean | undefined;
    /** Give up at the first failure after this many ms. */
    maxRetryTime?: number | undefined;
    /** Do not keep the process alive while waiting. */
    unref?: boolean | undefined;
  }

  interface UnlockOptions {
    /** Default true: resolve symlinks, for which the file must exist. */
    realpath?: boolean | undefined;
    /** The lock's exact path, in place of `FILE.lock`. */
    lockfilePath?: string | undefined;
    /** Has `realpath`, `mkdir`, `stat`, `utimes` and `rmdir` with callbacks, or their `Sync` twins. */
    fs?: unknown;
  }

  interface CheckOptions extends UnlockOptions {
    /** The age in ms at which a lock is taken over, unless a guard protects it. Default 10,000, at least 2,000. */
    stale?: number | undefined;
    /** With false, make and heed no guard: only a lock's age counts. */
    guard?: boolean | undefined;
  }

  interface LockOptions extends CheckOptions {
    /** How often the lock is renewed, in ms: from 1,000 to the default, which is half of `stale`. */
    update?: number | null | undefined;
    /** A count, the rule for the waits, or the waits themselves. Default 0. */
    retries?: number | RetryOptions | number[] | undefined;
    /** Gets `ECOMPROMISED` when the lock is lost. The default throws it. */
    onCompromised?: ((error: Error) => unknown) | undefined;
  }

  /** The same as the default export. */
  function lock(file: string, options?: LockOptions): Promise<() => Promise<void>>;
  /** As `lock`, blocking. `ESYNC` with `retries`. */
  function lockSync(file: string, options?: LockOptions): () => void;
  /** Releases this thread's lock on the file. `ENOTACQUIRED` if it has none. */
  function unlock(file: string, options?: UnlockOptions): Promise<void>;
  function unlockSync(file: string, options?: UnlockOptions): void;
  /** Whether the file has a lock that `lock` would not take over. */
  function check(file: string, options?: CheckOptions): Promise<boolean>;
  function checkSync(file: string, options?: CheckOptions): boolean;
}

export = lockfile;
