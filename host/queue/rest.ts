// A stream of shared commits that never ends must not keep other processes from the lock.

import { setTimeout, steadyNow } from '../builtins.js';
import type { Work } from '../scheduling/work.js';
import { type Call, isWrite } from './call.js';

/** Batches that follow one another leave the lock free for this part of the time, in rests that a poll can hit. */
const REST_SHARE = 0.1;
const MIN_REST_MS = 3;
const MAX_TRACKED_FILES = 64;

/** For each busy file, the time until which it should have been left alone. */
const restsOwed = new Map<string, number>();

export function takesRests(call: Call): boolean {
  if (call.kind === 'update') return call.settings.batch;
  return isWrite(call) && Array.isArray(call.data) && call.data.length > 1;
}

/** Rests if the file is owed that, and then does `work`. */
export function* afterRest<T>({ paths: [path], wait }: Call, work: Work<T>): Work<T> {
  const owed = (): number => Math.max(0, (restsOwed.get(path) ?? 0) - steadyNow());
  if (owed() >= MIN_REST_MS) yield new Promise<void>((resolve) => setTimeout(resolve, Math.min(owed(), 100)));
  wait.throwIfAborted();
  const [debt, start] = [owed(), steadyNow() - wait.waited];
  try {
    return yield* work;
  } finally {
    if (restsOwed.size === MAX_TRACKED_FILES) restsOwed.clear();
    restsOwed.set(path, steadyNow() + Math.min(debt, MIN_REST_MS) + (steadyNow() - wait.waited - start) * REST_SHARE);
  }
}
