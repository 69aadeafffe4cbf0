// `update` and `updateAll`: lock, read, change, commit.

import { Flag } from '../../assembly/portable/protocol.js';
import { commitAll, type Planned } from '../bridge/commit.js';
import { CoreFile, failToLock } from '../bridge/core-file.js';
import { lockOrderKey } from '../bridge/lock-order.js';
import { wrongType, wrongValue } from '../contract/errors.js';
import { isData, oneCallSettings, type Settings } from '../contract/options.js';
import { type Change, REMOVE } from '../contract/types.js';
import { inTurn } from '../queue/queue.js';
import { yieldToEventLoop } from '../scheduling/event-loop.js';
import { runSync, WaitContext, type Work } from '../scheduling/work.js';
import { type Contents, readContents } from './contents.js';
import type { Engine } from './engine.js';

const MAX_PATHS = 100_000;

type Callback = (current: unknown) => unknown;

function callbackOf(change: unknown): Callback {
  if (typeof change !== 'function') throw wrongType('change', 'a function', change);
  return change as Callback;
}

function* ask(change: Callback, current: Contents | Contents[], wait: WaitContext): Work<unknown> {
  const answer = change(current);
  if (typeof (answer as PromiseLike<unknown> | undefined)?.then !== 'function') return answer;
  if (!wait.blocking) return yield* wait.waitFor(answer);
  // The TypeError is the report. A later rejection must not also end the process.
  Promise.resolve(answer).catch(() => {});
  throw wrongType('the result of change', 'ready at once in a Sync call', answer);
}

function changeOf(value: unknown): Change {
  if (value === undefined || value === REMOVE || isData(value)) return value as Change;
  throw wrongType('the result of change', 'a string, a Buffer, a view, undefined or REMOVE', value);
}

function changesOf(value: unknown, count: number): Change[] {
  if (value === undefined) return [];
  if (!Array.isArray(value)) throw wrongType('the result of change', 'an array or undefined', value);
  if (value.length !== count) {
    throw wrongValue('the result of change', `must have one entry for each of ${count} paths, not ${value.length}`);
  }
  return Array.from(value, changeOf);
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
    const next = changeOf(yield* ask(change, yield* readContents(file, wait), wait));
    wait.throwIfAborted();
    if (next === undefined) {
      file.rollback();
      return false;
    }
    file.requireHeld(path);
    if (next !== REMOVE) yield* file.write(next, wait);
    return yield* commitAll([{ file, removes: next === REMOVE }], wait);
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

function pathsOf(engine: Engine, paths: unknown): string[] {
  if (!Array.isArray(paths)) throw wrongType('paths', 'an array', paths);
  if (paths.length > MAX_PATHS) throw wrongValue('paths', `must have at most 100,000 entries, not ${paths.length}`);
  return Array.from(paths, (path, i) => engine.path(path, `paths[${i}]`));
}

/** The rank of each path. Throws if two are one file. */
function* rankAll(
  engine: Engine,
  paths: string[],
  settings: Settings,
  flags: number,
  wait: WaitContext,
): Work<string[]> {
  const places = new Map<string, number>();
  try {
    for (const [i, path] of paths.entries()) {
      const key = yield* lockOrderKey(engine.core, path, settings, flags, wait);
      if (places.has(key)) throw wrongValue('paths', `names one file twice, at ${places.get(key)} and ${i}`);
      places.set(key, i);
      yield* wait.pause();
    }
  } catch (error) {
    failToLock(error, settings);
  }
  return [...places.keys()];
}

interface Batch {
  readonly paths: string[];
  readonly keys: string[];
  readonly change: Callback;
  readonly settings: Settings;
}

/** The first lock hooks the signals, and no blocking wait can be interrupted after that. So wait for all before it. */
function* waitUnhooked(engine: Engine, { paths, settings }: Batch, wait: WaitContext): Work {
  if (!engine.platform.isInterruptible()) return;
  const waiting = { ...settings, flags: settings.flags | Flag.WaitOnly };
  for (const path of paths) yield* new CoreFile(engine.core, waiting, true, true).acquire(path, wait);
}

function* updateMany(engine: Engine, batch: Batch, wait: WaitContext): Work<boolean> {
  const { paths, settings } = batch;
  if (wait.blocking && settings.timeout > 0) yield* waitUnhooked(engine, batch, wait);
  // A directory's rank is final only once it exists.
  const keys = settings.flags & Flag.Mkdir ? yield* rankAll(engine, paths, settings, settings.flags, wait) : batch.keys;
  const entries = paths.map((path, i) => ({
    path,
    key: keys[i],
    file: new CoreFile(engine.core, settings, true, wait.blocking),
  }));
  try {
    // Each lock is closed until it is written, so that any number of them need few descriptors.
    for (const { path, file } of entries.toSorted((a, b) => (a.key < b.key ? -1 : 1))) {
      yield* file.acquire(path, wait);
      file.close();
      yield* wait.pause();
    }
    const current: Contents[] = [];
    for (const { file } of entries) {
      current.push(yield* readContents(file, wait));
      yield* wait.pause();
    }
    const changes = changesOf(yield* ask(batch.change, current, wait), paths.length);

    const plan: Planned[] = [];
    for (const [i, { path, file }] of entries.entries()) {
      const next = changes[i];
      if (next === undefined) continue;
      file.requireHeld(path);
      plan.push({ file, removes: next === REMOVE });
      if (next === REMOVE) continue;
      file.reopen();
      yield* file.write(next, wait);
      file.close();
      yield* wait.pause();
    }
    wait.throwIfAborted();
    const untouched = entries.filter((_, i) => changes[i] === undefined).map(({ file }) => file);
    if (plan.length > 0) return yield* commitAll(plan, wait, untouched);
    for (const file of untouched) {
      file.rollback();
      yield* wait.pause();
    }
    return false;
  } catch (error) {
    for (const { file } of entries) {
      file.rollbackQuietly();
      if (!wait.blocking) yield* yieldToEventLoop();
    }
    throw error;
  }
}

export function* updateAll(
  engine: Engine,
  paths: unknown,
  change: unknown,
  options: unknown,
  blocking: boolean,
): Work<boolean> {
  const targets = pathsOf(engine, paths);
  const callback = callbackOf(change);
  const settings = oneCallSettings(options);
  // Ranked at once, because the call's place in each file's queue is fixed now.
  const keys = runSync(rankAll(engine, targets, settings, settings.flags & Flag.NoFollow, new WaitContext(true)));
  const batch = { paths: targets, keys, change: callback, settings };
  if (blocking) return yield* updateMany(engine, batch, new WaitContext(true));
  const turn = engine.queue.join(targets, settings, keys);
  return yield* inTurn(turn, updateMany(engine, batch, turn.wait));
}
