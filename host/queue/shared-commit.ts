// Neighbouring calls on one file can share one lock and one commit, as long as the first has not got its lock.

import { setTimeout, steadyNow } from '../builtins.js';
import { type Settings, sameSettings } from '../contract/options.js';
import { runAsync, type WaitContext, type Work } from '../scheduling/work.js';
import type { Queue } from './queue.js';
import { inTurn, type Turn } from './turn.js';

/** Batches that follow one another leave the lock free for this part of the time, in rests that a poll can hit. */
const REST_SHARE = 0.1;
const MIN_REST_MS = 3;
const MAX_TRACKED_FILES = 64;

/** For each busy file, the time until which it should have been left alone. */
const restsOwed = new Map<string, number>();

/** The calls that share a commit. Each has put in one item. */
export class SharedCommit<Item, Result> {
  open = true;
  /** Still in the stretch of code that made it, so none of its time has gone on waiting. */
  #fresh = true;
  readonly #since: number = steadyNow();
  readonly result: Promise<Result>;

  /** Gets in line. `work` must set `open` to false before it looks at the items. */
  constructor(
    queue: Queue,
    readonly path: string,
    readonly settings: Settings,
    readonly items: Item[],
    private readonly work: (calls: SharedCommit<Item, Result>, turn: Turn) => Work<Result>,
  ) {
    const turn = queue.join([path], settings);
    turn.calls = this;
    this.result = runAsync(inTurn(turn, this.#takingRests(work(this, turn), turn.wait)));
    Promise.resolve().then(() => {
      this.#fresh = false;
    });
  }

  /** A stream of calls that never ends must not keep other processes from the lock. */
  *#takingRests(work: Work<Result>, wait: WaitContext): Work<Result> {
    const { path } = this;
    if (!this.settings.batch && this.items.length === 1) return yield* work;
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

  /** The calls at the end of the file's queue, if one more with this `work` may join them. */
  static last<Item, Result>(
    queue: Queue,
    path: string,
    settings: Settings,
    work: SharedCommit<Item, Result>['work'],
  ): SharedCommit<Item, Result> | undefined {
    const turn = queue.last(path, settings);
    const last = turn?.calls as SharedCommit<Item, Result> | undefined;
    // Two paths share a queue while they seem to be one file. A symlink may part them before the commit.
    if (!last?.open || turn?.left || last.work !== work || last.path !== path) return undefined;
    // They share a timeout too, so none joins calls that have used up much of it.
    const inTime = last.#fresh || steadyNow() - last.#since < Math.max(10, settings.timeout / 100);
    return inTime && sameSettings(last.settings, settings) ? last : undefined;
  }
}
