import { Core } from '../bridge/core.js';
import type { Guarded, Platform } from '../bridge/platform.js';
import { pathText } from '../contract/options.js';
import { Queue } from '../queue/queue.js';

/** One file system's core and queue. Nothing is loaded or hooked before the first use. */
export class Engine implements Guarded {
  readonly queue: Queue = new Queue(() => this.core);
  #core: Core | undefined;

  constructor(readonly platform: Platform) {}

  get core(): Core {
    this.#core ??= new Core(this.platform, this);
    return this.#core;
  }

  /** Checks a user's path, and fixes it against the current directory. */
  path(value: unknown, name = 'path'): string {
    return this.platform.toCore(pathText(value, name));
  }

  holdsAnything(): boolean {
    return Boolean(this.#core?.exports.holdsAnything());
  }

  readonly cleanup = (): void => {
    this.#core?.exports.cleanup();
    this.queue.dropEnded();
  };
}
