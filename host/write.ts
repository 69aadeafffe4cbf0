// `writeFile` and `appendFile`: lock, write, commit.

import { Flag } from '../assembly/portable/protocol.js';
import { steadyNow } from './builtins.js';
import { commit } from './commit.js';
import type { Engine } from './engine.js';
import { wrongType } from './errors.js';
import { CoreFile } from './file.js';
import { dataOf, isData, oneCallSettings, type Settings, sameSettings } from './options.js';
import { inTurn, type Turn } from './queue.js';
import type { Data } from './types.js';
import { Pace, runAsync, runSync, type Work } from './work.js';

type Chunks = Iterable<unknown> | AsyncIterable<unknown>;

/** A write that later ones may still replace, because it has not taken its data yet. */
interface Pending {
  data: Data | Chunks;
  readonly settings: Settings;
  open: boolean;
  done?: Promise<void>;
}

const bursts = new WeakMap<Turn, Pending>();

function isChunks(value: unknown): value is Chunks {
  return typeof value === 'object' && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value);
}

function* writeChunks(file: CoreFile, path: string, chunks: Chunks, pace: Pace): Work {
  const iterator = Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]();
  try {
    for (;;) {
      const next = yield* pace.stall(iterator.next());
      file.requireHeld(path);
      if (next.done) return;
      yield* file.write(dataOf(next.value, 'a chunk of data'), pace);
      yield* pace.pause();
    }
  } catch (error) {
    // Not awaited: a source that is stuck in `next` would answer only when that does.
    (async () => iterator.return?.())().catch(() => {});
    (chunks as { destroy?: () => void }).destroy?.();
    throw error;
  }
}

function* replace(engine: Engine, path: string, pending: Pending, pace: Pace): Work {
  const file = new CoreFile(engine, pending.settings, true, pace.blocking);
  try {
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
  if (!earlier.open || turn.left || earlier.settings.encoding !== settings.encoding) return false;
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
    earlier.data = data;
    return earlier.done;
  }

  // A stream that fails while we wait would crash the process. Reading it throws that error later.
  if (!isData(data)) (data as Partial<NodeJS.EventEmitter>).on?.('error', () => {});
  const turn = engine.queue.join([target], settings);
  const pending: Pending = { data, settings, open: replaceable };
  bursts.set(turn, pending);
  pending.done = runAsync(inTurn(turn, replace(engine, target, pending, turn.pace)));
  return pending.done;
}
