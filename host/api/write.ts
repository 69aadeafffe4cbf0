// `writeFile` and `appendFile`: lock, write, commit.

import { Flag } from '../../assembly/portable/protocol.js';
import { commit } from '../bridge/commit.js';
import type { Core } from '../bridge/core.js';
import { CoreFile } from '../bridge/core-file.js';
import { wrongType } from '../contract/errors.js';
import { dataOf, isData, oneCallSettings, type Settings } from '../contract/options.js';
import type { Data } from '../contract/types.js';
import { supersede } from '../queue/overtaking.js';
import { SharedCommit } from '../queue/shared-commit.js';
import { inTurn, type Turn } from '../queue/turn.js';
import { runAsync, runSync, WaitContext, type Work } from '../scheduling/work.js';
import { isThenable } from './change.js';
import type { Engine } from './engine.js';
import { InputStream, isChunks } from './input-stream.js';

/** The data of one call, or of several that share a commit. It may grow until the lock is ours. */
interface Input {
  readonly path: string;
  readonly items: Data[] | InputStream;
  open?: boolean;
}

/** False if a later write has made it needless. Even then the stream is read to its end, for its sender's sake. */
function* writeStream(file: CoreFile, path: string, stream: InputStream, wait: WaitContext): Work<boolean> {
  for (;;) {
    const next = yield* wait.waitFor(stream.next());
    file.requireHeld(path);
    stream.ended = next.done === true;
    if (stream.ended) return !stream.superseded;
    yield* file.write(dataOf(next.value, 'a chunk of data'), wait);
    yield* wait.pause();
  }
}

function* replace(core: Core, input: Input, settings: Settings, wait: WaitContext, turn?: Turn): Work {
  const { path, items } = input;
  const file = new CoreFile(core, settings, true, wait.blocking);
  if (turn) turn.file = file;
  try {
    // Only a write from memory is over so soon that the extra calls are not worth it.
    file.pinsDirectory =
      items instanceof InputStream || settings.onCreate !== undefined || (settings.flags & Flag.Append) !== 0;
    yield* file.acquire(path, wait);
    input.open = false;
    const created = settings.onCreate?.(file.ownPath);
    if (isThenable(created) && !wait.blocking) yield* wait.waitFor(created);
    if (items instanceof InputStream) {
      if (!(yield* writeStream(file, path, items, wait))) return file.rollback();
    } else {
      for (const data of items) yield* file.write(data, wait, items.length > 1);
    }
    wait.throwIfAborted();
    yield* commit(file, wait);
  } catch (error) {
    if (!wait.blocking) input.open = false;
    file.rollbackQuietly();
    throw error;
  }
}

function replaceInTurn(input: Input, turn: Turn): Work {
  const core = turn.core();
  const { items } = input;
  turn.supersede = (): void => {
    if (items instanceof InputStream && !items.ended) items.superseded = true;
    else turn.settle(() => {});
  };
  if (!(items instanceof InputStream || turn.settings.onCreate)) {
    turn.redo = (settings, wait): Work => {
      turn.file?.rollbackQuietly();
      return replace(core, input, settings, wait);
    };
  }
  return replace(core, input, turn.settings, turn.wait, turn);
}

export function writeSync(engine: Engine, path: unknown, data: unknown, options: unknown, flags: number): void {
  const input = { path: engine.path(path), items: [dataOf(data)] };
  const settings = oneCallSettings(options, flags);
  const wait = new WaitContext(true);
  const earlier = engine.overtake([input.path], settings, wait);
  runSync(replace(engine.core, input, settings, wait));
  if (!(flags & Flag.Append)) supersede(earlier);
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
  const { queue } = engine;
  if (isData(data)) {
    const earlier = SharedCommit.last<Data, void>(queue, target, settings, replaceInTurn);
    if (earlier) earlier.items[flags & Flag.Append ? earlier.items.length : 0] = data;
    return (earlier ?? new SharedCommit<Data, void>(queue, target, settings, [data], replaceInTurn)).result;
  }
  const items = new InputStream(data);
  const turn = queue.join([target], settings);
  try {
    await runAsync(inTurn(turn, replaceInTurn({ path: target, items }, turn)));
  } catch (error) {
    items.abandon();
    throw error;
  }
}
