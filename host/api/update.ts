// `update`: lock, read, change, commit.

import { commit } from '../bridge/commit.js';
import { CoreFile } from '../bridge/core-file.js';
import { oneCallSettings, type Settings } from '../contract/options.js';
import { REMOVE } from '../contract/types.js';
import { inTurn } from '../queue/turn.js';
import { WaitContext, type Work } from '../scheduling/work.js';
import { type Callback, callbackOf, changeOf, contentsOf, explainLimit, limitFor, resultOf } from './change.js';
import type { Engine } from './engine.js';

function* read(file: CoreFile, wait: WaitContext): Work<Buffer | undefined> {
  const { encoding } = file.settings;
  try {
    return yield* file.read(limitFor(encoding), wait);
  } catch (error) {
    throw explainLimit(error, encoding);
  }
}

function* updateOne(
  engine: Engine,
  path: string,
  change: Callback,
  settings: Settings,
  wait: WaitContext,
): Work<boolean> {
  const file = new CoreFile(engine.core, settings, true, wait.blocking);
  try {
    yield* file.acquire(path, wait);
    const next = changeOf(
      yield* resultOf(change(contentsOf(yield* read(file, wait), settings.encoding, () => file.shownPath)), wait),
    );
    wait.throwIfAborted();
    if (next === undefined) {
      file.rollback();
      return false;
    }
    file.requireHeld(path);
    if (next !== REMOVE) yield* file.write(next, wait);
    return yield* commit(file, wait, next === REMOVE ? next : undefined);
  } catch (error) {
    file.rollbackQuietly();
    throw error;
  }
}

export function* update(
  engine: Engine,
  path: unknown,
  change: unknown,
  options: unknown,
  blocking: boolean,
): Work<boolean> {
  const target = engine.path(path);
  const callback = callbackOf(change);
  const settings = oneCallSettings(options);
  if (blocking) return yield* updateOne(engine, target, callback, settings, new WaitContext(true));
  const turn = engine.queue.join([target], settings);
  return yield* inTurn(turn, updateOne(engine, target, callback, settings, turn.wait));
}
