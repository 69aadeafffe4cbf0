// The proper-lockfile locks of one thread, whose directories are removed when the process ends. The library's
// cleanup sees only to the guards.

import type { Guarded } from '../bridge/platform.js';
import { inMicrotask, setImmediate } from '../builtins.js';
import { ExitHook, withoutListenerLimit } from '../disk/hooks/exit-hook.js';
import { SignalHook } from '../disk/hooks/signal-hook.js';
import type { DirectoryLock, Held } from './directory-lock.js';
import { Guards } from './guard/guards.js';

export class HeldLocks implements Held, Guarded {
  /** Oldest first. */
  readonly locks: Set<DirectoryLock> = new Set();
  readonly guards: Guards = new Guards();
  readonly renewable: WeakSet<object> = new WeakSet();
  readonly #exitHook: ExitHook = new ExitHook();
  readonly #signalHook: SignalHook = new SignalHook();
  /** Few programs ask for it, and keeping it would slow every lock down. */
  #byFile: Record<string, DirectoryLock> | undefined;
  #staysLast = false;

  /** The latest lock on each file. The object stays up to date. */
  get byFile(): object {
    this.#byFile ??= Object.fromEntries([...this.locks].map((lock) => [lock.settings.file, lock]));
    return this.#byFile;
  }

  add(lock: DirectoryLock): void {
    this.locks.add(lock);
    if (this.#byFile) this.#byFile[lock.settings.file] = lock;
  }

  delete(lock: DirectoryLock): boolean {
    if (this.#byFile?.[lock.settings.file] === lock) delete this.#byFile[lock.settings.file];
    return this.locks.delete(lock);
  }

  readonly cleanup = (): void => {
    for (const each of this.locks) each.removeNow();
  };

  holdsAnything(): boolean {
    return this.locks.size > 0;
  }

  /** Comes before each try for a lock. */
  removeAtExit(): void {
    this.#exitHook.install(this.cleanup);
    this.#signalHook.guard(this);
    if (!this.#staysLast) this.#stayLast();
  }

  /** With the original, a program's exit listeners still have its locks. So ours keeps behind them. */
  #stayLast(): void {
    const { cleanup } = this;
    // Another copy of this package wants to be last too. So we pass each listener only once in a turn of the loop.
    const passed = new Set<unknown>();
    const moveToEnd = (): void => {
      if (process.listeners('exit').at(-1) !== cleanup)
        withoutListenerLimit(() => process.off('exit', cleanup).on('exit', cleanup));
    };
    this.#staysLast = true;
    withoutListenerLimit(() => {
      // One of them may exit and so end the round, which a hook that is installed during the exit outlasts.
      process.prependListener('exit', () => this.#exitHook.install(cleanup));
      process.on('newListener', (event, listener) => {
        if (event !== 'exit' || listener === cleanup || passed.has(listener)) return;
        if (passed.size === 0) setImmediate(() => passed.clear()).unref();
        passed.add(listener);
        inMicrotask(moveToEnd);
      });
    });
  }
}
