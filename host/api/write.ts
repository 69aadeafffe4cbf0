// `writeFile` and `appendFile`: lock, write, commit.

import { Flag } from '../../assembly/portable/protocol.js';
import { commit } from '../bridge/commit.js';
import { CoreFile } from '../bridge/core-file.js';
import { steadyNow } from '../builtins.js';
import { wrongType } from '../contract/errors.js';
import { dataOf, isData, oneCallSettings, type Settings, sameSettings } from '../contract/options.js';
import type { Data } from '../contract/types.js';
import { inTurn, type Turn } from '../queue/turn.js';
import { runAsync, runSync, WaitContext, type Work } from '../scheduling/work.js';
import type { Engine } from './engine.js';
import { InputStream, isChunks } from './input-stream.js';

/** A write that later ones may still replace, because it has not taken its data yet. */
interface Pending {
  data: Data | InputStream;
  readonly settings: Settings;
  open: boolean;
  done?: Promise<void>;
}

const bursts = new WeakMap<Turn, Pending>();

function* writeChunks(file: CoreFile, path: string, source: InputStream, wait: WaitContext): Work {
  for (;;) {
    const next = yield* wait.waitFor(source.next());
    file.requireHeld(path);
    if (next.done) return;
    yield* file.write(dataOf(next.value, 'a chunk of data'), wait);
    yield* wait.pause();
  }
}

function* replace(engine: Engine, path: string, pending: Pending, wait: WaitContext): Work {
  const file = new CoreFile(engine.core, pending.settings, true, wait.blocking);
  try {
    // Only a write from memory is over so soon that the extra calls are not worth it.
    file.pinsDirectory = pending.data instanceof InputStream || (pending.settings.flags & Flag.Append) !== 0;
    yield* file.acquire(path, wait);
    pending.open = false;
    const { data } = pending;
    yield* isData(data) ? file.write(data, wait) : writeChunks(file, path, data, wait);
    wait.throwIfAborted();
    yield* commit(file, wait);
  } catch (error) {
    pending.open = false;
    file.rollbackQuietly();
    throw error;
  }
}

export function writeSync(engine: Engine, path: unknown, data: unknown, options: unknown, flags: number): void {
  const target = engine.path(path);
  const pending = { data: dataOf(data), settings: oneCallSettings(options, flags), open: false };
  runSync(replace(engine, target, pending, new WaitContext(true)));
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

  const source = isData(data) ? data : new InputStream(data);
  const turn = engine.queue.join([target], settings);
  const pending: Pending = { data: source, settings, open: replaceable };
  bursts.set(turn, pending);
  pending.done = runAsync(inTurn(turn, replace(engine, target, pending, turn.wait)));
  if (source instanceof InputStream) pending.done.catch(() => source.abandon());
  return pending.done;
}
