// Clocks and timers that the fake timers of a user's tests leave alone, whether those were switched on
// before or after we were loaded. Other processes hold their locks in real time.

import { builtin } from './modules.js';

const timers = builtin('timers');

/** The fakes of Sinon, Jest and Vitest have a `clock`. Those of node:test, and spies, have other names. */
function isReal(name: 'setImmediate' | 'setTimeout' | 'clearTimeout'): boolean {
  return timers[name].name === name && !('clock' in timers[name]);
}

/** A timer made from the methods of `scheduler`'s class, which no fake replaces. */
class SchedulerTimer {
  #running: AbortController | undefined;

  /** Without `ms` it is an immediate. */
  constructor(
    private readonly callback: () => void,
    private readonly ms?: number,
  ) {
    this.#start(true);
  }

  #start(ref: boolean): this {
    this.cancel();
    this.#running = new AbortController();
    const { signal } = this.#running;
    const { scheduler } = builtin('timers/promises');
    const method = Object.getPrototypeOf(scheduler)[this.ms === undefined ? 'yield' : 'wait'];
    method.call(scheduler, this.ms, { ref, signal }).then(
      () => signal.aborted || this.callback(),
      () => {},
    );
    return this;
  }

  unref(): this {
    return this.#start(false);
  }

  cancel(): void {
    this.#running?.abort();
  }
}

/** Only a callback, a delay and `unref` may be used: the stand-ins have no more. */
export const { setImmediate, setTimeout, clearTimeout } =
  isReal('setImmediate') && isReal('setTimeout') && isReal('clearTimeout')
    ? timers
    : ({
        setImmediate: (callback: () => void) => new SchedulerTimer(callback),
        setTimeout: (callback: () => void, ms = 0) => new SchedulerTimer(callback, ms),
        clearTimeout: (timer?: SchedulerTimer) => timer?.cancel(),
      } as unknown as typeof timers);

/** `queueMicrotask` can be faked too. A promise cannot. */
export function inMicrotask(callback: () => void): void {
  Promise.resolve().then(callback);
}

/** Milliseconds on a clock that is never set. */
export function steadyNow(): number {
  return process.uptime() * 1000;
}

/** Milliseconds since 1970. A faked `Date` would make a fresh lock look stale, and a new realm has the real one. */
export const wallNow: () => number =
  Date.now.name === 'now' && String(Date.now).includes('[native code]')
    ? Date.now
    : builtin('vm').runInNewContext('Date.now');
