// `writeFile` and `appendFile`: lock, write, commit.

import { Flag } from '../../assembly/portable/protocol.js';
import { commit } from '../bridge/commit.js';
import type { Core } from '../bridge/core.js';
import { CoreFile } from '../bridge/core-file.js';
import { wrongType } from '../contract/errors.js';
import { dataOf, isData, oneCallSettings, type Settings } from '../contract/options.js';
import type { Data } from '../contract/types.js';
import { SharedCommit } from '../queue/shared-commit.js';
import { inTurn, type Turn } from '../queue/turn.js';
import { runAsync, runSync, WaitContext, type Work } from '../scheduling/work.js';
import { isThenable } from './change.js';
import type { Engine } from './engine.js';
import { InputStream, isChunks } from './input-stream.js';

/** The data of one call, or of several that share a commit. It may grow until the lock is ours. */
interface Input {
  readonly path: string;
  readonly settings: Settings;
  readonly items: Data[] | InputStream;
  open?: boolean;
}

function* writeStream(file: CoreFile, path: string, stream: InputStream, wait: WaitContext): Work {
  for (;;) {
    const next = yield* wait.waitFor(stream.next());
    file.requireHeld(path);
    if (next.done) return;
    yield* file.write(dataOf(next.value, 'a chunk of data'), wait);
    yield* wait.pause();
  }
}

function* replace(core: Core, input: Input, wait: WaitContext): Work {
  const { path, settings, items } = input;
  const file = new CoreFile(core, settings, true, wait.blocking);
  try {
    // Only a write from memory is over so soon that the extra calls are not worth it.
    file.pinsDirectory =
      items instanceof InputStream || settings.onCreate !== undefined || (settings.flags & Flag.Append) !== 0;
    yield* file.acquire(path, wait);
    input.open = false;
    const created = settings.onCreate?.(file.ownPath);
    if (isThenable(created) && !wait.blocking) yield* wait.waitFor(created);
    yield* items instanceof InputStream ? writeStream(file, path, items, wait) : file.write(items[0], wait);
    wait.throwIfAborted();
    yield* commit(file, wait);
  } catch (error) {
    input.open = false;
    file.rollbackQuietly();
    throw error;
  }
}

function replaceInTurn(calls: SharedCommit<Data, void>, turn: Turn): Work {
  return replace(turn.core(), calls, turn.wait);
}

export function writeSync(engine: Engine, path: unknown, data: unknown, options: unknown, flags: number): void {
  const input = { path: engine.path(path), items: [dataOf(data)], settings: oneCallSettings(options, flags) };
  runSync(replace(engine.core, input, new WaitContext(true)));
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
  const { queue, core } = engine;
  if (isData(data)) {
    const earlier = flags & Flag.Append ? undefined : SharedCommit.last(queue, target, settings, replaceInTurn);
    if (earlier) earlier.items[0] = data;
    return (earlier ?? new SharedCommit(queue, target, settings, [data], replaceInTurn)).result;
  }
  const items = new InputStream(data);
  const turn = queue.join([target], settings);
  try {
    await runAsync(inTurn(turn, replace(core, { path: target, settings, items }, turn.wait)));
  } catch (error) {
    items.abandon();
    throw error;
  }
}
