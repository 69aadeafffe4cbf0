// `update`: lock, read, change, commit.

import { commit } from '../bridge/commit.js';
import type { Core } from '../bridge/core.js';
import { CoreFile } from '../bridge/core-file.js';
import type { Settings } from '../contract/options.js';
import { type Change, type Data, REMOVE } from '../contract/types.js';
import type { Turn } from '../queue/turn.js';
import type { WaitContext, Work } from '../scheduling/work.js';
import { ask, type Callback, type Contents, contentsOf, explainLimit, limitFor } from './change.js';
import type { Engine } from './engine.js';

function* read(file: CoreFile, wait: WaitContext): Work<Buffer | undefined> {
  const { encoding } = file.settings;
  try {
    return yield* file.read(limitFor(encoding), wait);
  } catch (error) {
    throw explainLimit(error, encoding);
  }
}

function* apply(file: CoreFile, next: Data | typeof REMOVE, wait: WaitContext): Work<boolean> {
  if (next !== REMOVE) yield* file.write(next, wait);
  return yield* commit(file, wait, next === REMOVE ? next : undefined);
}

/** The thread pool may be using the first lock, so it takes a new one. `next` stands only if nobody came in between. */
function* applyAgain(first: CoreFile, next: Change, settings: Settings, wait: WaitContext): Work<boolean> {
  const { core, path } = first;
  if (first.lost) throw first.lostError(path);
  const before = yield* read(first, wait);
  first.rollback();
  if (next === undefined) return false;
  const file = new CoreFile(core, settings, true, true);
  try {
    yield* file.acquire(path, wait);
    const now = yield* read(file, wait);
    if (before && now ? !before.equals(now) : before !== now) throw file.lostError(path);
    return yield* apply(file, next, wait);
  } finally {
    file.rollbackQuietly();
  }
}

/** `decide` gets the file's contents, and says what is to become of it. If it knows before it can return, it tells `decided`. */
export function* updateOne(
  core: Core,
  path: string,
  decide: (current: Contents, decided: (next: Change) => void) => Work<Change>,
  settings: Settings,
  wait: WaitContext,
  turn?: Turn,
): Work<boolean> {
  const file = new CoreFile(core, settings, true, wait.blocking);
  if (turn) turn.file = file;
  const decided = (next: Change): void => {
    if (turn) turn.redo = (now, blocking): Work<boolean> => applyAgain(file, next, now, blocking);
  };
  try {
    yield* file.acquire(path, wait);
    const current = contentsOf(yield* read(file, wait), settings.encoding, () => file.shownPath);
    const next = yield* decide(current, decided);
    wait.throwIfAborted();
    if (next === undefined) {
      file.rollback();
      return false;
    }
    file.requireHeld(path);
    decided(next);
    return yield* apply(file, next, wait);
  } catch (error) {
    file.rollbackQuietly();
    throw error;
  }
}

export function* update(
  engine: Engine,
  path: string,
  change: Callback,
  settings: Settings,
  blocking: boolean,
): Work<boolean> {
  return yield* engine.inOrder([path], settings, blocking, (wait, turn) =>
    updateOne(engine.core, path, (current) => ask(change, current, wait), settings, wait, turn),
  );
}
