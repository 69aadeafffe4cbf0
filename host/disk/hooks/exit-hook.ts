// Runs the cleanup when the thread ends by itself, by `exit` or by an uncaught error.

import { hookDenoExit, IS_DENO, ignoreSignalsInDeno } from './deno.js';

/** Microtasks that an async `exit` listener gets for finishing with its locks. Node runs some at a normal end. */
const LAST_MICROTASKS = 100;

/** Our listeners must not be the ones that set off Node's warning about too many. */
export function withoutListenerLimit(listen: () => void): void {
  const limit = process.getMaxListeners();
  process.setMaxListeners(0);
  try {
    listen();
  } finally {
    process.setMaxListeners(limit);
  }
}

export class ExitHook {
  #installed = false;
  #installedLate = false;
  #unloading = false;

  /** True during every `exit` listener, ours or not. */
  get exiting(): boolean {
    return this.#unloading || (process as { _exiting?: boolean })._exiting === true;
  }

  /**
   * The cleanup runs after the program's earlier listeners, which may still commit. It does not move
   * behind later ones, since a listener that throws or exits ends the round.
   */
  install(cleanup: () => void): void {
    if (!this.#installed) {
      this.#installed = true;
      withoutListenerLimit(() => process.on('exit', cleanup));
      if (IS_DENO) {
        ignoreSignalsInDeno();
        hookDenoExit(cleanup, () => {
          this.#unloading = true;
        });
      }
    }
    if (!this.#installedLate && this.exiting) this.#installLate(cleanup);
  }

  /** For a lock that an `exit` listener takes and leaves. A listener that is added now would not be called. */
  async #installLate(cleanup: () => void): Promise<void> {
    this.#installedLate = true;
    const internals = process as unknown as { reallyExit(status: number): void };
    const { reallyExit } = internals;
    internals.reallyExit = (status) => {
      cleanup();
      reallyExit.call(process, status);
    };
    for (let i = 0; i < LAST_MICROTASKS; i++) await undefined;
    cleanup();
  }
}
