// Quick async calls finish in microtasks, so a loop or a crowd of them would starve timers and
// signal handlers. Here they take turns with the event loop.

import { setImmediate, steadyNow } from '../builtins.js';

/** The longest that they may follow one another. */
const MAX_BUSY_MS = 2;

let busySince: number | undefined;
let waiting: (() => void)[] = [];
let next = 0;

function begin(): void {
  busySince = steadyNow();
  setImmediate(onTurn);
}

function isOverdue(): boolean {
  return steadyNow() - (busySince as number) > MAX_BUSY_MS;
}

async function onTurn(): Promise<void> {
  busySince = undefined;
  if (next === waiting.length) return;
  begin();
  do {
    waiting[next++]();
    // That call runs now, before the time is read again.
    await undefined;
  } while (next < waiting.length && !isOverdue());
  if (next * 2 > waiting.length) [waiting, next] = [waiting.slice(next), 0];
}

export function* yieldToEventLoop(): Generator<Promise<void>, void, unknown> {
  if (busySince === undefined) begin();
  else if (isOverdue()) yield new Promise((resolve) => waiting.push(resolve));
}
