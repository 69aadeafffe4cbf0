// proper-lockfile's `retries` option. It runs on the program's own clock and timers, faked or not, as it does there.

import type { LockOptions, RetryOptions } from '../../compat/proper-lockfile/index.js';

const DEFAULTS = { retries: 10, factor: 2, minTimeout: 1000, maxTimeout: Infinity };

/** A longer timer would fire at once. */
export const MAX_DELAY_MS: number = 2 ** 31 - 1;

/** The waits between tries, shortest first. */
function* backoff(options: RetryOptions): Generator<number> {
  const { retries, factor, minTimeout, maxTimeout, randomize, forever } = { ...DEFAULTS, ...options };
  const count = Math.max(Math.ceil(retries) || 0, forever ? 1 : 0);
  do {
    for (let i = 0; i < count; i++) {
      const power = factor < 1 && count < Infinity ? count - 1 - i : i;
      const delay = Math.round((randomize ? 1 + Math.random() : 1) * minTimeout * factor ** power);
      yield Math.min(delay, maxTimeout ?? Infinity) || 0;
    }
  } while (forever);
}

/** Calls `attempt` until it succeeds. If it never does, throws the error that was most frequent. */
export async function retrying<T>(retries: LockOptions['retries'], attempt: () => Promise<T>): Promise<T> {
  const options: RetryOptions = typeof retries === 'number' ? { retries } : { ...(retries as RetryOptions) };
  const delays = Array.isArray(retries) ? retries.values() : backoff(options);
  const deadline = Date.now() + Number(options.maxRetryTime || Infinity);
  const counts = new Map<string, number>();
  let main: Error | undefined;
  for (;;) {
    try {
      return await attempt();
    } catch (caught) {
      const error = caught as Error;
      const count = (counts.get(error.message) ?? 0) + 1;
      counts.set(error.message, count);
      if (main === undefined || count >= (counts.get(main.message) as number)) main = error;
    }
    const delay = delays.next();
    if (delay.done || Date.now() >= deadline) throw main;
    await new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.min(delay.value, MAX_DELAY_MS));
      if (options.unref) timer.unref?.();
    });
  }
}
