// Runs the cleanup when the process ends, by itself or by a signal.

import type { Guarded } from '../bridge/platform.js';
import { builtin, setImmediate, setTimeout } from '../builtins.js';
import { hookDeno, IS_DENO } from './deno.js';

/** Not SIGPIPE, which Node ignores. */
export const SIGNALS: readonly NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'];

/** Marks the listeners of every copy of this package, so that none takes another for the program's. */
const OURS: symbol = Symbol.for('wasi-lockfile.listener');

/** A signal that came during synchronous code is delivered only after this many turns of the loop. */
const TURNS_TO_DELIVER = 2;

/** How long to keep the process alive for a signal that it has sent itself. */
const REDELIVERY_MS = 100;

type Counter = { count?: number } | undefined;

/** `signal-exit` too acts only when it is alone. It counts its listeners, in one place for v3 and one for v4. */
function signalExitListeners(): number {
  const v4 = (globalThis as Record<symbol, Counter>)[Symbol.for('signal-exit emitter')];
  const v3 = (process as { __signal_exit_emitter__?: Counter }).__signal_exit_emitter__;
  return (v4?.count ?? 0) + (v3?.count ?? 0);
}

/** Node gives a worker no signals. Deno and Bun may, and then it would decide for the whole program. */
function getsSignals(): boolean {
  return !(IS_DENO || 'Bun' in globalThis) || builtin('worker_threads').isMainThread;
}

/** Our listeners must not be the ones that set off Node's warning about too many. */
function quietly(listen: () => void): void {
  const limit = process.getMaxListeners();
  process.setMaxListeners(0);
  try {
    listen();
  } finally {
    process.setMaxListeners(limit);
  }
}

function dieBy(signal: NodeJS.Signals): void {
  try {
    // The first process of a container cannot be killed from inside.
    if (process.pid !== 1 && process.kill(process.pid, signal)) return;
  } catch {
    // Windows cannot send every signal that it can receive.
  }
  process.exit(128 + builtin('os').constants.signals[signal]);
}

export class Hooks {
  listening = false;
  #enabled = true;
  #guarded: Guarded | undefined;
  #turns = 0;
  #lingered = false;
  /** Signals whose `once` listener has just run. Deno calls listeners in the order of adding, prepended or not. */
  readonly #justHandled = new Set<unknown>();
  readonly #listeners: [NodeJS.Signals, () => void][] = SIGNALS.map((signal) => [
    signal,
    Object.assign(() => this.#onSignal(signal), { [OURS]: true }),
  ]);

  get exiting(): boolean {
    return (process as { _exiting?: boolean })._exiting === true;
  }

  guard(guarded: Guarded): void {
    if (this.#guarded === undefined) {
      const { cleanup } = guarded;
      this.#guarded = guarded;
      quietly(() => process.on('exit', cleanup));
      if (IS_DENO) hookDeno(cleanup);
    }
    if (!this.listening && this.#enabled) this.#listen();
    this.#lingered = false;
    if (this.listening) this.#stayAwake();
  }

  setEnabled(enabled: boolean): void {
    this.#enabled = enabled;
    if (!enabled) this.#stopListening();
    else if (this.#guarded) this.guard(this.#guarded);
  }

  #listen(): void {
    this.#enabled = getsSignals();
    if (!this.#enabled) return;
    this.listening = true;
    quietly(() => {
      process.on('newListener', this.#onAddition).on('removeListener', this.#onRemoval).on('beforeExit', this.#onIdle);
      for (const [signal, listener] of this.#listeners) {
        try {
          // First, so that the program's `once` listeners are still there to be seen.
          process.prependListener(signal, listener);
        } catch {
          // This platform does not have that signal.
        }
      }
    });
  }

  #stopListening(): void {
    this.listening = false;
    process.off('newListener', this.#onAddition).off('removeListener', this.#onRemoval).off('beforeExit', this.#onIdle);
    for (const [signal, listener] of this.#listeners) process.off(signal, listener);
  }

  #stayAwake(): void {
    if (this.#turns === 0) setImmediate(this.#onTurn);
    this.#turns = TURNS_TO_DELIVER;
  }

  readonly #onTurn = (): void => {
    if (--this.#turns > 0) setImmediate(this.#onTurn);
    // Deno looks for signals only while it waits.
    else if (IS_DENO) setTimeout(() => {}, 0);
  };

  /** Hears a signal from the program's last stretch, unless more turns would run its own `beforeExit` twice. */
  readonly #onIdle = (): void => {
    if (this.#lingered || process.listenerCount('beforeExit') > 1) return;
    this.#lingered = true;
    this.#stayAwake();
  };

  /** Gets back in front of a listener that the program prepends. */
  readonly #onAddition = (event: unknown, listener: object): void => {
    const ours = this.#listeners.find(([signal]) => signal === event);
    if (!ours || OURS in listener) return;
    queueMicrotask(() => {
      if (this.listening && process.listeners(ours[0]).indexOf(ours[1]) > 0)
        quietly(() => process.off(...ours).prependListener(...ours));
    });
  };

  readonly #onRemoval = (event: unknown, listener: object): void => {
    if (!SIGNALS.includes(event as NodeJS.Signals) || OURS in listener) return;
    this.#justHandled.add(event);
    queueMicrotask(() => this.#justHandled.delete(event));
  };

  #onSignal(signal: NodeJS.Signals): void {
    const others = process.listeners(signal).filter((listener) => !(OURS in listener)).length;
    // The program decides. It keeps its locks, and the exit hook sees to them.
    if (others > signalExitListeners() || this.#justHandled.has(signal)) return;
    this.#guarded?.cleanup();
    this.#stopListening();
    if (process.listenerCount(signal) === 0) dieBy(signal);
    // The listeners that are left run next, find themselves alone, and do the same. If they have
    // run already, they need to hear it again.
    setImmediate(() => {
      if (process.listenerCount(signal) > 0) dieBy(signal);
      setTimeout(() => {}, REDELIVERY_MS);
    });
  }
}
