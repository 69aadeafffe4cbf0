import { BLANK_HANDLE, LOCK_SUFFIX, nameAt } from '../../assembly/portable/protocol.js';
import { Action, STATE_NAMES } from '../../assembly/state.js';
import { CoreFile } from '../bridge/core-file.js';
import { bagOf, lockSettings, type Settings } from '../contract/options.js';
import type * as Public from '../contract/types.js';
import type { Turn } from '../scheduling/queue.js';
import type { Pace, Work } from '../scheduling/work.js';
import { Handle, type Operation } from './call-order.js';
import type { Engine } from './engine.js';
import { committing, rollbackLater, WritableFile } from './writable-file.js';

function* hold(handle: Handle, path: string, settings: Settings, pace: Pace, turn?: Turn): Work {
  const { engine } = handle;
  handle.require(Action.Hold);
  let file: CoreFile | undefined;
  try {
    if (turn) yield* turn.arrive();
    file = new CoreFile(engine, settings, true, pace.blocking);
    yield* file.acquire(path, pace);
    pace.throwIfAborted();
    handle.adopt(file, turn);
  } catch (error) {
    file?.giveUp();
    handle.adopt();
    throw error;
  }
}

export class LockFile extends WritableFile implements Public.LockFile {
  readonly #handle: Handle;

  constructor(engine: Engine) {
    const handle = new Handle(engine, BLANK_HANDLE);
    super(handle);
    this.#handle = handle;
  }

  get state(): Public.LockState {
    return nameAt(STATE_NAMES, this.#handle.state) as Public.LockState;
  }

  get path(): string {
    return this.#handle.require(Action.Name).shownPath;
  }

  get lockPath(): string {
    return this.path + LOCK_SUFFIX;
  }

  #committing(options: unknown): Operation {
    const { to } = bagOf(options);
    return committing(this.#handle, to === undefined ? to : this.#handle.engine.path(to, 'options.to'));
  }

  async hold(path: Public.Path, options?: Public.LockOptions): Promise<this> {
    const handle = this.#handle;
    const target = handle.engine.path(path);
    const settings = lockSettings(options);
    // Its place in the file's queue is fixed now, even if the handle has other calls to finish first.
    const turn = handle.engine.queue.join([target], settings);
    turn.pace.stalled = true;
    await handle.later(function* (): Work {
      turn.pace.stalled = false;
      try {
        yield* hold(handle, target, settings, turn.pace, turn);
      } catch (error) {
        turn.leave();
        throw error;
      }
    });
    return this;
  }

  holdSync(path: Public.Path, options?: Public.LockOptions): this {
    const target = this.#handle.engine.path(path);
    const settings = lockSettings(options);
    this.#handle.now((pace) => hold(this.#handle, target, settings, pace));
    return this;
  }

  async commit(options?: { to?: Public.Path }): Promise<void> {
    return this.#handle.later(this.#committing(options));
  }

  commitSync(options?: { to?: Public.Path }): void {
    this.#handle.now(this.#committing(options));
  }

  rollback(): Promise<void> {
    return rollbackLater(this.#handle);
  }

  rollbackSync(): void {
    this.#handle.rollbackNow();
  }
}
