// `updateAll` and `readAll`. The core decides what is locked, read, written and committed when. This moves the bytes.

import { Errno } from '../../assembly/portable/abi.js';
import { Call, Detail, Flag, NO_INDEX, Outcome, Step } from '../../assembly/portable/protocol.js';
import { type BulkIo, IoError, piecesOf } from '../bridge/bulk-io.js';
import { listChanges } from '../bridge/commit.js';
import type { Core } from '../bridge/core.js';
import { failToLock, flagsFor } from '../bridge/core-file.js';
import { drive, isFromCore, type Job } from '../bridge/driver.js';
import { errnoOf } from '../bridge/errno.js';
import type { Permissions } from '../bridge/platform.js';
import { wrongType, wrongValue } from '../contract/errors.js';
import { oneCallSettings, type Settings } from '../contract/options.js';
import { type Change, type Data, REMOVE } from '../contract/types.js';
import type { WaitContext, Work } from '../scheduling/work.js';
import { type Callback, callbackOf, changeOf, contentsOf, explainLimit, limitFor, resultOf } from './change.js';
import type { Engine } from './engine.js';

const MAX_PATHS = 100_000;

function pathsOf(engine: Engine, paths: unknown): string[] {
  if (!Array.isArray(paths)) throw wrongType('paths', 'an array', paths);
  if (paths.length > MAX_PATHS) throw wrongValue('paths', `must have at most 100,000 entries, not ${paths.length}`);
  return Array.from(paths, (path, i) => engine.path(path, `paths[${i}]`));
}

function changesOf(value: unknown, count: number): Change[] {
  if (value === undefined) return [];
  if (!Array.isArray(value)) throw wrongType('the result of change', 'an array or undefined', value);
  if (value.length !== count) {
    throw wrongValue('the result of change', `must have one entry for each of ${count} paths, not ${value.length}`);
  }
  return Array.from(value, changeOf);
}

class UpdateAllJob implements Job {
  readonly pinsDirectory = true;
  readonly #permissions = new Map<number, Permissions | undefined>();
  readonly #bytes: (Buffer | undefined)[];
  #changes: Change[] = [];
  #task = 0;
  /** What the user's code threw, which is reported once the core has rolled back. */
  #thrown: [unknown] | undefined;

  constructor(
    private readonly core: Core,
    private readonly paths: string[],
    private readonly callback: Callback,
    private readonly given: Settings,
    private readonly wait: WaitContext,
  ) {
    this.#bytes = paths.map(() => undefined);
  }

  get #index(): number {
    return this.core.exports.detail(Detail.Index);
  }

  /** Whoever may recover a file must be able to read the record beside it, which holds only names. */
  get settings(): Settings {
    return this.#index === NO_INDEX ? { ...this.given, mode: 0o644, chown: false, shared: 'umask' } : this.given;
  }

  get permissions(): Permissions | undefined {
    return this.#permissions.get(this.#index);
  }

  set permissions(permissions: Permissions | undefined) {
    this.#permissions.set(this.#index, permissions);
  }

  get lost(): boolean {
    return Boolean(this.core.exports.isLost(this.#task));
  }

  *transfer(bulk: BulkIo, fd: number, expected: number, step: Step): Work {
    const index = this.#index;
    const { encoding } = this.given;
    if (step === Step.Read) {
      this.#bytes[index] = yield* bulk.read(fd, expected, limitFor(encoding));
      return;
    }
    yield* bulk.write(fd, piecesOf(this.#changes[index] as Data, encoding));
    try {
      const permissions = this.#permissions.get(index);
      if (permissions?.hasSetId) permissions.restore(fd);
    } catch (error) {
      throw new IoError(errnoOf(error), Call.Fchmod);
    }
  }

  *change(): Work {
    const { core, wait } = this;
    try {
      const current = this.#bytes
        .splice(0)
        .map((bytes, i) =>
          contentsOf(bytes, this.given.encoding, () =>
            core.shown(core.memory.string(core.exports.lockedPath(this.#task, i))),
          ),
        );
      this.#changes = changesOf(yield* resultOf(this.callback.call(undefined, current), wait), this.paths.length);
    } catch (error) {
      this.#thrown = [error];
      throw new IoError(Errno.ECANCELED, Call.None);
    }
    for (const [i, next] of this.#changes.entries()) {
      if (next !== undefined) core.exports.decide(this.#task, i, next === REMOVE ? Outcome.Remove : Outcome.Replace);
    }
  }

  *run(): Work<boolean> {
    const { core, given: settings, wait } = this;
    const { exports } = core;
    this.#task = exports.updateAll(
      flagsFor(core, settings, wait.blocking),
      Math.max(0, settings.timeout - wait.waited),
      settings.staleAfter,
    );
    for (const path of this.paths) exports.addPath(this.#task, core.send(path));
    wait.lock = this;
    try {
      yield* drive(core, this.#task, wait, this);
      return exports.detail(Detail.ChangedAnything) !== 0;
    } catch (error) {
      throw this.#thrown ? this.#thrown[0] : this.#explain(error);
    } finally {
      if (exports.detail(Detail.AllLocked)) core.guard();
      else wait.lock = undefined;
    }
  }

  #explain(error: unknown): unknown {
    const { detail } = this.core.exports;
    if (!isFromCore(error, this.wait)) return error;
    if (detail(Detail.Code) === Errno.ERR_INVALID_ARG_VALUE) {
      const places = [detail(Detail.Twin), this.#index].sort((a, b) => a - b);
      return wrongValue('paths', `names one file twice, at ${places.join(' and ')}`);
    }
    if (!detail(Detail.AllLocked)) failToLock(error, this.given);
    if (detail(Detail.Changes) > 0) listChanges(this.core, error);
    return explainLimit(error, this.given.encoding);
  }
}

export function* updateAll(
  engine: Engine,
  paths: unknown,
  change: unknown,
  options: unknown,
  blocking: boolean,
  flags = 0,
): Work<boolean> {
  const targets = pathsOf(engine, paths);
  const callback = callbackOf(change);
  const settings = oneCallSettings(options, flags);
  return yield* engine.inOrder(targets, settings, blocking, (wait) =>
    new UpdateAllJob(engine.core, targets, callback, settings, wait).run(),
  );
}

export function* readAll(engine: Engine, paths: unknown, options: unknown, blocking: boolean): Work<unknown> {
  let contents: unknown;
  const keep = (current: unknown): void => {
    contents = current;
  };
  yield* updateAll(engine, paths, keep, options, blocking, Flag.Consistent);
  return contents;
}
