// What Node does for every program, and Deno does not.

import { setImmediate, setTimeout } from '../../builtins.js';
import { ignoredSignals } from './signals.js';

export const IS_DENO: boolean = 'Deno' in globalThis;

/** Each with the events of `process` whose listeners keep it from being fatal. */
const FATAL_EVENTS = { error: ['uncaughtException'], unhandledrejection: ['uncaughtException', 'unhandledRejection'] };

/** Neither `Deno.exit` nor an uncaught error gives an `exit` event. */
export function hookDenoExit(cleanup: () => void, onUnload: () => void): void {
  addEventListener('unload', () => {
    onUnload();
    // At a normal end the `exit` listeners come after this, and may still commit. Only the caller tells the two apart.
    const exitFollows = !Reflect.get(process, '_exiting') && new Error().stack?.includes('dispatchUnloadEvent');
    if (!exitFollows) cleanup();
  });
  for (const [type, rescuers] of Object.entries(FATAL_EVENTS)) {
    addEventListener(type, (event) => {
      // Another copy of this package may have been here first.
      const earlier = Object.create(Event.prototype, Object.getOwnPropertyDescriptors(event));
      // A later listener may still save the program. Deno reads this property once all have run.
      Object.defineProperty(event, 'defaultPrevented', {
        configurable: true,
        get(): boolean {
          const prevented: boolean = Reflect.get(earlier, 'defaultPrevented', event);
          const handled = prevented || rescuers.some((name) => process.listenerCount(name) > 0);
          if (!handled && event.currentTarget === null) cleanup();
          return prevented;
        },
      });
    });
  }
}

/**
 * Node ignores SIGXFSZ, so that a write past the file size limit fails and can be rolled back. And
 * Deno's first listener for any signal makes those fatal that the program was started to ignore.
 */
export function ignoreSignalsInDeno(): void {
  const { Deno } = globalThis as unknown as { Deno: { addSignalListener(signal: string, listener: () => void): void } };
  if (process.platform === 'win32') return;
  for (const signal of [...ignoredSignals(), 'SIGXFSZ']) Deno.addSignalListener(signal, () => {});
}

/**
 * Calls back after the event loop has looked for signals, which in Deno it does only once in dozens of immediates.
 * There a timer is cheaper than a message, but takes two milliseconds, so it is no `short` turn.
 */
export function inNextTurn(callback: () => void, short = false): void {
  if (!IS_DENO) {
    setImmediate(callback);
  } else if (short) {
    const { port1, port2 } = new MessageChannel();
    port1.addEventListener('message', () => {
      callback();
      port1.close();
    });
    port1.start();
    port2.postMessage(0);
  } else {
    setTimeout(callback, 0);
  }
}
