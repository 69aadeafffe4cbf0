// Async calls on one file in one thread take turns, in the order in which they were made.

import { Flag } from '../../assembly/portable/protocol.js';
import type { Core } from '../bridge/core.js';
import { failToLock } from '../bridge/core-file.js';
import { drive } from '../bridge/driver.js';
import { clearTimeout, setTimeout, steadyNow } from '../builtins.js';
import type { Settings } from '../contract/options.js';
import { yieldToEventLoop } from '../scheduling/event-loop.js';
import { onAbort, runSync, WaitContext, type Work } from '../scheduling/work.js';
import { fileKey } from './file-key.js';

/** A waiting call looks at the one ahead after this long, and then ever more seldom. */
const FIRST_CHECK_MS = 4;
const MAX_CHECK_MS = 500;

/** The calls on one file. */
class FileQueue {
  readonly spellings: string[] = [];
  key: string | undefined;
  /** When a call last ended that had got its lock. */
  moved = 0;
  #turns: Turn[] = [];
  #first = 0;

  get head(): Turn | undefined {
    return this.#turns[this.#first];
  }

  get tail(): Turn | undefined {
    return this.#turns.at(-1);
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

/** One call's place in the line of each of its files. */
export class Turn {
  readonly wait: WaitContext;
  readonly since: number = steadyNow();
  left = false;
  /** The number of lines in which another call is ahead. */
  #behind = 0;
  /** When the last call ahead ended, if it had got its lock. */
  #moved = 0;
  #knownLeader: Turn | undefined;
  #wake: (() => void) | undefined;

  constructor(
    private readonly queue: Queue,
    private readonly lines: ReadonlyMap<FileQueue, string>,
    private readonly settings: Settings,
  ) {
    this.wait = new WaitContext(false, settings.signal);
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
      yield* this.#wait();
      wait.waited = steadyNow() - Math.max(this.since, this.#moved);
    } else {
      // Calls made in one go all get in line before the first one starts.
      yield Promise.resolve();
    }
    yield* yieldToEventLoop();
    wait.throwIfAborted();
  }

  *#wait(): Work {
    const { timeout } = this.settings;
    let timer: NodeJS.Timeout | undefined;
    let stopListening = (): void => {};
    let refusal: unknown;
    yield new Promise<void>((resolve) => {
      let pause = FIRST_CHECK_MS;
      const check = (): void => {
        const { moved, stuck } = this.#survey();
        const left = moved + timeout - steadyNow();
        pause = Math.min(pause * 4, MAX_CHECK_MS);
        if (left <= 0 && stuck) refusal = this.#refusal(stuck);
        if (refusal) resolve();
        else timer = setTimeout(check, left > 0 ? Math.min(Math.ceil(left), pause) : pause);
      };
      timer = setTimeout(check, Math.min(timeout, pause));
      stopListening = onAbort(this.wait.signal, resolve);
      this.#wake = resolve;
    });
    clearTimeout(timer);
    stopListening();
    this.wait.throwIfAborted();
    if (refusal) failToLock(refusal, this.settings);
  }

  #refusal(line: FileQueue): Error {
    const core = this.queue.core();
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
      // A call whose lock was deleted under it can commit nothing, so nobody need wait for it.
      if (leader.wait.lock?.lost) leader.leave();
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

  leave(): void {
    if (this.left) return;
    this.left = true;
    const now = steadyNow();
    for (const line of this.lines.keys()) {
      if (line.head !== this) continue;
      if (this.wait.lock) line.moved = now;
      const next = line.advance();
      if (next === undefined) {
        this.queue.forget(line);
        continue;
      }
      next.#moved = Math.max(next.#moved, line.moved);
      if (--next.#behind === 0) next.#wake?.();
    }
  }
}

function spell(path: string, settings: Settings): string {
  return settings.flags & Flag.NoFollow ? `${path}\0` : path;
}

export class Queue {
  readonly #bySpelling = new Map<string, FileQueue>();
  readonly #byKey = new Map<string, FileQueue>();
  /** While only one path is in use it can have no alias, so its key is not worth any system call. */
  #lone: { line: FileQueue; path: string; settings: Settings } | undefined;

  constructor(readonly core: () => Core) {}

  /** Gets in line at each path. */
  join(paths: readonly string[], settings: Settings): Turn {
    const lines = new Map<FileQueue, string>();
    for (const path of paths) lines.set(this.#lineOf(path, settings), path);
    return new Turn(this, lines, settings);
  }

  /** The latest call in line at this very spelling of a path. */
  last(path: string, settings: Settings): Turn | undefined {
    return this.#bySpelling.get(spell(path, settings))?.tail;
  }

  #lineOf(path: string, settings: Settings): FileQueue {
    const spelling = spell(path, settings);
    let line = this.#bySpelling.get(spelling);
    if (line) return line;
    if (this.#bySpelling.size === 0) {
      line = new FileQueue();
      this.#lone = { line, path, settings };
    } else {
      if (this.#lone) this.#file(this.#lone.line, fileKey(this.core(), this.#lone.path, this.#lone.settings.flags));
      this.#lone = undefined;
      const key = fileKey(this.core(), path, settings.flags);
      line = this.#byKey.get(key) ?? this.#file(new FileQueue(), key);
    }
    line.spellings.push(spelling);
    this.#bySpelling.set(spelling, line);
    return line;
  }

  #file(line: FileQueue, key: string): FileQueue {
    line.key = key;
    this.#byKey.set(key, line);
    return line;
  }

  forget(line: FileQueue): void {
    for (const spelling of line.spellings) this.#bySpelling.delete(spelling);
    if (line.key === undefined) this.#lone = undefined;
    else this.#byKey.delete(line.key);
  }

  /** Ends the turns of the locks that `cleanup` has taken from their users. */
  dropEnded(): void {
    for (const { head } of [...this.#bySpelling.values()]) {
      if (head?.wait.lock?.lost) head.leave();
    }
  }
}

/** Does `work` when its turn has come, and then makes way. */
export function* inTurn<T>(turn: Turn, work: Work<T>): Work<T> {
  try {
    yield* turn.arrive();
    return yield* work;
  } finally {
    turn.leave();
  }
}
