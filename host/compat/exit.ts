// Removes proper-lockfile's directories when the process ends. The main entry's cleanup sees only to the guards.

import type { Guarded } from '../bridge/platform.js';
import { inMicrotask } from '../builtins.js';
import { ExitHook, withoutListenerLimit } from '../disk/hooks/exit-hook.js';
import { SignalHook } from '../disk/hooks/signal-hook.js';
import { held } from './directory-lock.js';

const exitHook = new ExitHook();
const signalHook = new SignalHook();
let watching = false;

function cleanup(): void {
  for (const each of held) each.removeNow();
}

const guarded: Guarded = { cleanup, holdsAnything: () => held.size > 0 };

function moveToEnd(): void {
  if (process.listeners('exit').at(-1) !== cleanup)
    withoutListenerLimit(() => process.off('exit', cleanup).on('exit', cleanup));
}

/** With the original, a program's exit listeners still have its locks. So ours keeps behind them. */
function stayLast(): void {
  watching = true;
  withoutListenerLimit(() => {
    // One of them may exit and so end the round, which a hook that is installed during the exit outlasts.
    process.prependListener('exit', () => exitHook.install(cleanup));
    process.on('newListener', (event, listener) => {
      if (event === 'exit' && listener !== cleanup) inMicrotask(moveToEnd);
    });
  });
}

/** Comes before each try for a lock. */
export function removeAtExit(): void {
  exitHook.install(cleanup);
  signalHook.guard(guarded);
  if (!watching) stayLast();
}
