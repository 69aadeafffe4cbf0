// Async calls on one file in one thread take turns, in the order in which they were made.

import { Flag } from '../../assembly/portable/protocol.js';
import type { Core } from '../bridge/core.js';
import { type CoreFile, failToLock } from '../bridge/core-file.js';
import { drive } from '../bridge/driver.js';
import { clearTimeout, setTimeout, steadyNow } from '../builtins.js';
import type { Settings } from '../contract/options.js';
import { yieldToEventLoop } from '../scheduling/event-loop.js';
import { runSync, WaitContext, type Work } from '../scheduling/work.js';

/** A waiting call looks at the one ahead after this long, and then ever more seldom. */
const FIRST_CHECK_MS = 4;
const MAX_CHECK_MS = 500;

/** The calls on one file. */
export class FileQueue {
  readonly spellings: string[] = [];
  key: string | undefined;
  /** When a call last ended that had got its lock. */
  moved = 0;
  /** The writes without a lock, which keep their order here even when they go past a holder. */
  lockless: FileQueue | undefined;
  #turns: Turn[] = [];
  #first = 0;

  constructor(readonly onEmpty: () => void) {}

  get head(): Turn | undefined {
    return this.#turns[this.#first];
  }

  get tail(): Turn | undefined {
    return this.#turns.at(-1);
  }

  /** Those that have not left, with the writes without a lock, in call order. */
  get turns(): Turn[] {
    const own = this.#turns.filter((turn) => !turn.left && !turn.owner);
    return this.lockless ? own.concat(this.lockless.turns).sort((a, b) => a.serial - b.serial) : own;
  }

  push(turn: Turn): void {
    this.#turns.push(turn);
  }

  /** Drops the calls at the front that have left, and returns the new head. */
  advance(): Turn | undefined {
    while (this.head?.left) this.#first++;
    if (this.#first * 2 > this.#turns.length) {
      this.#turns = this.#turns.slice(this.#first);
      this.#first = 0;
    }
    return this.head;
  }
}

let turnsSoFar = 0;

/** One call's place in the line of each of its files. */
export class Turn {
  readonly since: number = steadyNow();
  readonly serial: number = turnsSoFar++;
  left = false;
  /** It is a `LockFile`'s, and so the program's to end. */
  isHandle = false;
  /** The lock or temporary file that a one-call function is at work on. */
  file: CoreFile | undefined;
  /** Does the call again from its start, in a `Sync` caller's time. Not set while it needs the user's code. */
  redo: ((settings: Settings, wait: WaitContext) => Work<unknown>) | undefined;
  /** Set while it only waits for the event loop: runs the user's code now, after which there may be a `redo`. */
  skipPause: (() => void) | undefined;
  /** For a write: drops it, because a later one has replaced the whole file. */
  supersede: (() => void) | undefined;
  /** Returns or throws the call's result, if that has been decided for it. */
  outcome: (() => unknown) | undefined;
  /** The `SharedCommit` that has this turn, if later calls may join it. */
  calls: object | undefined;
  /** For a write without a lock: its second place, among the calls that lock. That one's `owner` is this. */
  companion: Turn | undefined;
  /** The number of lines in which another call is ahead. */
  #behind = 0;
  /** When the last call ahead ended, if it had got its lock. */
  #moved = 0;
  #knownLeader: Turn | undefined;
  #wake: (() => void) | undefined;

  constructor(
    readonly core: () => Core,
    private readonly lines: ReadonlyMap<FileQueue, string>,
    readonly settings: Settings,
    readonly owner?: Turn,
    readonly wait: WaitContext = owner?.wait ?? new WaitContext(false, settings.signal),
  ) {
    for (const line of lines.keys()) {
      if (line.head) this.#behind++;
      line.push(this);
    }
  }

  /** Waits to be first in every line. On failure the caller must still `leave`. */
  *arrive(): Work {
    const { wait } = this;
    wait.throwIfAborted();
    if (this.#behind > 0) {
      if (this.companion) wait.stalled = true;
      yield* this.#wait();
      if (this.companion) wait.stalled = false;
      wait.waited = steadyNow() - Math.max(this.since, this.#moved);
    } else {
      // Calls made in one go all get in line before the first one starts.
      yield Promise.resolve();
    }
    if (this.companion && this.companion.#behind > 0) yield* this.companion.#wait();
    yield* yieldToEventLoop();
    wait.throwIfAborted();
  }

  *#wait(): Work {
    const timeout = this.companion ? Infinity : this.settings.timeout;
    let timer: NodeJS.Timeout | undefined;
    let stopListening = (): void => {};
    let refusal: unknown;
    yield new Promise<void>((resolve) => {
      let pause = FIRST_CHECK_MS;
      const check = (): void => {
        const { moved, stuck } = this.#survey();
        const left = moved + timeout - steadyNow();
        pause = Math.min(pause * 4, MAX_CHECK_MS);
        // A write without a lock waits only for calls that are getting on.
        if (stuck && this.owner) this.leave();
        else if (left <= 0 && stuck) refusal = this.#refusal(stuck);
        if (refusal || this.left) resolve();
        else timer = setTimeout(check, left > 0 ? Math.min(Math.ceil(left), pause) : pause);
      };
      stopListening = this.wait.onAbort(resolve);
      this.#wake = resolve;
      if (this.owner) check();
      else timer = setTimeout(check, Math.min(timeout, pause));
    });
    clearTimeout(timer);
    stopListening();
    this.wait.throwIfAborted();
    if (refusal) failToLock(refusal, this.settings);
  }

  #refusal(line: FileQueue): Error {
    const core = this.core();
    const status = core.exports.lockStatus(
      core.send(this.lines.get(line) as string),
      !(this.settings.flags & Flag.NoFollow),
    );
    try {
      runSync(drive(core, status, new WaitContext(true)));
    } catch (error) {
      return error as Error;
    }
    core.exports.refuse();
    const error = core.error();
    if ((line.head as Turn).lines.size > 1)
      error.message += '\nAn earlier updateAll of this thread is in line for this file.';
    return error;
  }

  /** When anything ahead last moved, and a line in which it now waits for somebody else. */
  #survey(): { moved: number; stuck: FileQueue | undefined } {
    let moved = this.since;
    let stuck: FileQueue | undefined;
    for (const line of this.lines.keys()) {
      const leader = (line.head as Turn).#leader();
      moved = Math.max(moved, line.moved, leader.#moved);
      if (!leader.wait.stalled) continue;
      // Nobody need wait for a call that has no lock, or whose lock was deleted under it.
      if (leader.owner || leader.wait.lock?.lost) leader.leave();
      else stuck = line;
    }
    return { moved, stuck };
  }

  /** The call that is under way at the front of the chain that this one waits in. */
  #leader(): Turn {
    const chain: Turn[] = [];
    let turn: Turn = this;
    while (turn.#behind > 0) {
      chain.push(turn);
      const known: Turn | undefined = turn.#knownLeader;
      turn = known && !known.left ? known : turn.#blocker();
    }
    for (const waiter of chain) waiter.#knownLeader = turn;
    return turn;
  }

  #blocker(): Turn {
    for (const { head } of this.lines.keys()) if (head !== this) return head as Turn;
    return this;
  }

  /** Ends the call with a result that was reached without it. It settles once its buffers are out of use. */
  settle(outcome: () => unknown): void {
    this.outcome = outcome;
    this.wait.cancel();
    this.file?.rollbackQuietly();
    this.leave();
  }

  leave(): void {
    if (this.left) return;
    this.left = true;
    this.companion?.leave();
    const now = steadyNow();
    for (const line of this.lines.keys()) {
      if (line.head !== this) continue;
      if (this.wait.lock) line.moved = now;
      const next = line.advance();
      if (next === undefined) {
        line.onEmpty();
        continue;
      }
      next.#moved = Math.max(next.#moved, line.moved);
      if (--next.#behind === 0) next.#wake?.();
    }
  }
}

/** Does `work` when its turn has come, and then makes way. */
export function* inTurn<T>(turn: Turn, work: Work<T>): Work<T> {
  try {
    yield* turn.arrive();
    return yield* work;
  } catch (error) {
    if (turn.outcome) return (yield Promise.resolve(turn.outcome())) as T;
    throw error;
  } finally {
    turn.leave();
  }
}
