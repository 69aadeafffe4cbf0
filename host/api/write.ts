// `writeFile` and `appendFile`: lock, write, commit.

import { Flag } from '../../assembly/portable/protocol.js';
import { commit } from '../bridge/commit.js';
import { CoreFile } from '../bridge/core-file.js';
import { steadyNow } from '../builtins.js';
import { wrongType } from '../contract/errors.js';
import { dataOf, isData, oneCallSettings, type Settings, sameSettings } from '../contract/options.js';
import type { Data } from '../contract/types.js';
import { inTurn, type Turn } from '../scheduling/queue.js';
import { Pace, runAsync, runSync, type Work } from '../scheduling/work.js';
import type { Engine } from './engine.js';
import { isChunks, Source } from './input-stream.js';

/** A write that later ones may still replace, because it has not taken its data yet. */
interface Pending {
  data: Data | Source;
  readonly settings: Settings;
  open: boolean;
  done?: Promise<void>;
}

const bursts = new WeakMap<Turn, Pending>();

function* writeChunks(file: CoreFile, path: string, source: Source, pace: Pace): Work {
  for (;;) {
    const next = yield* pace.stall(source.next());
    file.requireHeld(path);
    if (next.done) return;
    yield* file.write(dataOf(next.value, 'a chunk of data'), pace);
    yield* pace.pause();
  }
}

function* replace(engine: Engine, path: string, pending: Pending, pace: Pace): Work {
  const file = new CoreFile(engine, pending.settings, true, pace.blocking);
  try {
    // Only a write from memory is over so soon that the extra calls are not worth it.
    file.pinsDirectory = pending.data instanceof Source || (pending.settings.flags & Flag.Append) !== 0;
    yield* file.acquire(path, pace);
    pending.open = false;
    const { data } = pending;
    yield* isData(data) ? file.write(data, pace) : writeChunks(file, path, data, pace);
    pace.throwIfAborted();
    yield* commit(file, pace);
  } catch (error) {
    pending.open = false;
    file.giveUp();
    throw error;
  }
}

export function writeSync(engine: Engine, path: unknown, data: unknown, options: unknown, flags: number): void {
  const target = engine.path(path);
  const pending = { data: dataOf(data), settings: oneCallSettings(options, flags), open: false };
  runSync(replace(engine, target, pending, new Pace(true)));
}

/** A write shares its timeout with the one that it joins, so it joins none that has used up much of that. */
function canJoin(turn: Turn, earlier: Pending, settings: Settings): boolean {
  if (!earlier.open || turn.left) return false;
  return sameSettings(earlier.settings, settings) && steadyNow() - turn.since < Math.max(10, settings.timeout / 100);
}

export async function write(
  engine: Engine,
  path: unknown,
  data: unknown,
  options: unknown,
  flags: number,
): Promise<void> {
  const target = engine.path(path);
  if (!isData(data) && !isChunks(data))
    throw wrongType('data', 'a string, a Buffer, a view or an iterable of them', data);
  const settings = oneCallSettings(options, flags);
  const replaceable = isData(data) && !(flags & Flag.Append);

  const last = replaceable ? engine.queue.last(target, settings) : undefined;
  const earlier = last && bursts.get(last);
  if (last && earlier && canJoin(last, earlier, settings)) {
    earlier.data = data as Data;
    return earlier.done;
  }

  const source = isData(data) ? data : new Source(data);
  const turn = engine.queue.join([target], settings);
  const pending: Pending = { data: source, settings, open: replaceable };
  bursts.set(turn, pending);
  pending.done = runAsync(inTurn(turn, replace(engine, target, pending, turn.pace)));
  if (source instanceof Source) pending.done.catch(() => source.abandon());
  return pending.done;
}
