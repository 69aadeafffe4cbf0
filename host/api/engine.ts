import { Core } from '../bridge/core.js';
import type { Guarded, Platform } from '../bridge/platform.js';
import { pathText, type Settings } from '../contract/options.js';
import { Queue } from '../queue/queue.js';
import { inTurn } from '../queue/turn.js';
import { WaitContext, type Work } from '../scheduling/work.js';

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

  /** Does a call's work: at once if it is `blocking`, and else when its turn has come. */
  inOrder<T>(paths: string[], settings: Settings, blocking: boolean, work: (wait: WaitContext) => Work<T>): Work<T> {
    if (blocking) return work(new WaitContext(true));
    const turn = this.queue.join(paths, settings);
    return inTurn(turn, work(turn.wait));
  }

  holdsAnything(): boolean {
    return Boolean(this.#core?.exports.holdsAnything());
  }

  readonly cleanup = (): void => {
    this.#core?.exports.cleanup();
    this.queue.dropEnded();
  };
}
