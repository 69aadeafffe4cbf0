// `update` with `batch`: neighbouring calls share one lock, one read and one commit.

import { bytesOf } from '../bridge/bulk-io.js';
import { Buffer } from '../builtins.js';
import type { Settings } from '../contract/options.js';
import { type Change, type Data, REMOVE } from '../contract/types.js';
import type { Queue } from '../queue/queue.js';
import { SharedCommit } from '../queue/shared-commit.js';
import type { Turn } from '../queue/turn.js';
import type { WaitContext, Work } from '../scheduling/work.js';
import { ask, type Callback, type Contents, contentsOf } from './change.js';
import { updateOne } from './update.js';

interface Call {
  readonly change: Callback;
  changed?: boolean;
  thrown?: [unknown];
}

/** The contents that `data` makes, as `change` gets them. Bytes are copied, since a `change` may alter what it is given. */
function asRead(data: Data | undefined, { path, settings: { encoding } }: SharedCommit<Call, boolean>): Contents {
  if (typeof data === 'string') return encoding ? data : Buffer.from(data);
  return contentsOf(data && Buffer.from(bytesOf(data)), encoding, () => path);
}

function* askEach(calls: SharedCommit<Call, boolean>, first: Contents, wait: WaitContext): Work<Change> {
  calls.open = false;
  let data: Data | undefined = first;
  let changed = false;
  for (const call of calls.items) {
    try {
      const next: Change = yield* ask(call.change, asRead(data, calls), wait);
      call.changed = next === REMOVE ? data !== undefined : next !== undefined;
      // A buffer may be used again by the next `change`.
      if (call.changed)
        data = typeof next === 'object' ? Buffer.from(bytesOf(next)) : next === REMOVE ? undefined : next;
      changed ||= call.changed;
    } catch (error) {
      call.thrown = [error];
    }
    yield* wait.pause();
  }
  return changed ? (data ?? REMOVE) : undefined;
}

function updateInTurn(calls: SharedCommit<Call, boolean>, turn: Turn): Work<boolean> {
  const { wait } = turn;
  return updateOne(turn.core(), calls.path, (current) => askEach(calls, current, wait), calls.settings, wait, turn);
}

/** Settles when the commit has. A `change` that throws fails alone. */
export async function updateInBatch(
  queue: Queue,
  path: string,
  change: Callback,
  settings: Settings,
): Promise<boolean> {
  const call: Call = { change };
  const earlier = SharedCommit.last(queue, path, settings, updateInTurn);
  earlier?.items.push(call);
  try {
    await (earlier ?? new SharedCommit(queue, path, settings, [call], updateInTurn)).result;
  } catch (error) {
    call.thrown ??= [error];
  }
  if (call.thrown) throw call.thrown[0];
  return call.changed as boolean;
}
