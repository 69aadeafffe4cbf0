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

type Calls = SharedCommit<Call, boolean>;

/** What `askEach` yields between two calls. */
const PAUSE: Promise<void> = Promise.resolve();

/** A copy, since a `change` may alter what it is given, or use the buffer that it returned again. */
function copyOf(data: Data, encoding: BufferEncoding | undefined): Buffer {
  return typeof data === 'string' ? Buffer.from(data, encoding) : Buffer.from(bytesOf(data));
}

/** Each `change` gets just what it would have read from the file. */
function* askEach({ items, path, settings: { encoding } }: Calls, first: Contents, wait: WaitContext): Work<Change> {
  let bytes = first === undefined ? first : copyOf(first, encoding);
  let changed = false;
  for (const call of items) {
    if (call !== items[0]) yield PAUSE;
    try {
      const current = contentsOf(bytes && (encoding ? bytes : Buffer.from(bytes)), encoding, () => path);
      const next: Change = yield* ask(call.change, current, wait);
      call.changed = next === REMOVE ? bytes !== undefined : next !== undefined;
      if (next !== undefined) bytes = next === REMOVE ? undefined : copyOf(next, encoding);
      changed ||= call.changed;
    } catch (error) {
      call.thrown = [error];
    }
  }
  return changed ? (bytes ?? REMOVE) : undefined;
}

/** Lets the event loop turn at each `PAUSE`. A `Sync` call that comes then cannot wait, so it has the rest run at once. */
function* withPauses(asking: Work<Change>, turn: Turn, decided: (next: Change) => void): Work<Change> {
  let step = asking.next();
  const skipPause = (): void => {
    turn.skipPause = undefined;
    while (step.value === PAUSE && !turn.wait.aborted) step = asking.next();
    if (step.done) decided(step.value);
    else step.value.then(undefined, () => {});
  };
  while (!step.done) {
    const { value } = step;
    if (value === PAUSE) {
      turn.skipPause = skipPause;
      yield* turn.wait.pause();
      turn.skipPause = undefined;
      if (step.value === PAUSE) step = asking.next();
    } else {
      let answer: unknown;
      try {
        answer = yield value;
      } catch (error) {
        step = asking.throw(error);
        continue;
      }
      step = asking.next(answer);
    }
  }
  return step.value;
}

function updateInTurn(calls: Calls, turn: Turn): Work<boolean> {
  const { wait } = turn;
  const decide = (current: Contents, decided: (next: Change) => void): Work<Change> => {
    calls.open = false;
    return withPauses(askEach(calls, current, wait), turn, decided);
  };
  return updateOne(turn.core(), calls.path, decide, calls.settings, wait, turn);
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
