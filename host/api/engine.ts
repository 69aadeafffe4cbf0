import { Core } from '../bridge/core.js';
import type { Guarded, Platform } from '../bridge/platform.js';
import { pathText, type Settings } from '../contract/options.js';
import { abandon, finishNow } from '../queue/overtaking.js';
import { Queue } from '../queue/queue.js';
import { inTurn, type Turn } from '../queue/turn.js';
import { WaitContext, type Work } from '../scheduling/work.js';

/** One file system's core and queue. Nothing is loaded or hooked before the first use. */
export class Engine implements Guarded {
  readonly queue: Queue = new Queue(() => this.core);
  #core: Core | undefined;
  #exiting = false;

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
  inOrder<T>(
    paths: string[],
    settings: Settings,
    blocking: boolean,
    work: (wait: WaitContext, turn?: Turn) => Work<T>,
  ): Work<T> {
    if (!blocking) {
      const turn = this.queue.join(paths, settings);
      return inTurn(turn, work(turn.wait, turn));
    }
    const wait = new WaitContext(true);
    this.overtake(paths, settings, wait);
    return work(wait);
  }

  /** Clears the way for a `Sync` call on these files. Returns the async calls that were ahead of it. */
  overtake(paths: string[], settings: Settings, wait: WaitContext): Turn[] {
    const { queue } = this;
    // Only once: a later call in an `exit` listener may be inside one that began there.
    const exitBegins = !this.#exiting && this.platform.isExiting();
    if (exitBegins) {
      this.#exiting = true;
      this.#core?.exports.beginExit();
    }
    if (queue.isEmpty) return [];
    const turns = paths.flatMap((path) => queue.turnsAt(path, settings));
    if (exitBegins) abandon(turns.concat(queue.robbed));
    finishNow(turns, settings, wait);
    return turns;
  }

  holdsAnything(): boolean {
    return Boolean(this.#core?.exports.holdsAnything());
  }

  readonly cleanup = (): void => {
    this.#core?.exports.cleanup();
    for (const turn of this.queue.robbed) turn.leave();
  };
}
