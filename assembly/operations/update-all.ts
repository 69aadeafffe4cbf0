// Changes several files together: locks all or none, reads each, writes what the driver makes of them, commits.

import { verifyAll } from '../commit/change';
import { Commit } from '../commit/commit';
import { Lock } from '../lockfile';
import { Errno } from '../portable/abi';
import { Failure, Goal, namedTwice } from '../portable/failure';
import { Call, Flag, NO_INDEX, Outcome, Step } from '../portable/protocol';
import { Task } from '../task';
import { Acquire } from './acquire';
import { LockOrder } from './lock-order';
import { Reading, Writing } from './read-write';

/** Each phase but `Change` and `Commit` goes through all the files. */
enum Phase {
  /** The first lock hooks the signals, and no blocking wait can be interrupted after that. So wait for all before it. */
  Wait,
  Order,
  Lock,
  Read,
  Change,
  Write,
  Commit,
  Release,
}

class Member {
  readonly lock: Lock = new Lock();
  orderKey: string = '';
  outcome: Outcome = Outcome.Keep;

  constructor(
    readonly index: i32,
    readonly path: string,
  ) {}
}

function byLockOrder(a: Member, b: Member): i32 {
  if (a.orderKey !== b.orderKey) return a.orderKey < b.orderKey ? -1 : 1;
  return a.path < b.path ? -1 : 1;
}

/** On failure every lock is rolled back, and `commit` says which files had been changed by then. */
export class UpdateAll extends Task {
  readonly commit: Commit = new Commit();
  /** The file that the step or the failure is about, and an earlier name of the same file. */
  index: i32 = 0;
  twin: i32 = -1;
  allLocked: bool = false;
  /** The last lock that was taken. */
  latest: Lock | null = null;
  readonly locks: Lock[] = [];
  private readonly members: Member[] = [];
  private ordered: Member[] = [];
  private readonly indexByFile: Map<string, i32> = new Map();
  private phase: Phase = Phase.Wait;
  private position: i32 = 0;

  /** `timeout` is for all the locks together. */
  constructor(
    private readonly flags: i32,
    private timeout: f64,
    private readonly staleAfter: f64,
  ) {
    super();
    if (!(flags & Flag.LookFirst)) this.phase = Phase.Order;
  }

  /** Before the start. */
  add(path: string): void {
    const member = new Member(this.members.length, path);
    member.lock.flags = this.flags & ~Flag.LookFirst;
    this.members.push(member);
    this.locks.push(member.lock);
  }

  /** At `Step.Change`. */
  decide(index: i32, outcome: Outcome): void {
    this.members[index].outcome = outcome;
  }

  protected undo(): void {
    for (let i = 0; i < this.locks.length; i++) this.locks[i].discard();
  }

  protected resume(errno: Errno, call: Call): Step {
    if (errno && this.phase !== Phase.Release)
      return this.giveUp(
        new Failure(errno, Goal.Write, call, this.members.length > 0 ? this.members[this.index].path : ''),
      );
    if (this.step === Step.Change) return this.enter(Phase.Write);
    return this.next();
  }

  private enter(phase: Phase): Step {
    this.phase = phase;
    this.position = 0;
    if (phase === Phase.Lock) this.ordered = this.members.slice().sort(byLockOrder);
    if (phase === Phase.Read) this.allLocked = true;
    if (phase === Phase.Change) return Step.Change;
    return phase === Phase.Commit ? this.startCommit() : this.next();
  }

  /** Starts this phase's work on the next file. */
  private next(): Step {
    if (this.position === this.members.length) {
      if (this.phase !== Phase.Release) return this.enter(this.phase + 1);
      return this.failure === null ? Step.Done : Step.Failed;
    }
    const member = (this.phase === Phase.Lock ? this.ordered : this.members)[this.position++];
    const lock = member.lock;
    if (this.phase === Phase.Release) {
      const stuck = lock.rollback();
      if (this.failure === null) this.failure = stuck;
      return Step.Yield;
    }
    this.index = member.index;
    if (this.phase === Phase.Order) return this.run(new LockOrder(member.path, this.flags));
    if (this.phase === Phase.Wait) {
      const idle = new Lock();
      idle.flags = this.flags | Flag.WaitOnly;
      return this.run(new Acquire(idle, member.path, this.timeout, this.staleAfter));
    }
    if (this.phase === Phase.Lock) {
      const acquire = new Acquire(lock, member.path, this.timeout, this.staleAfter);
      acquire.siblings = this.locks;
      return this.run(acquire);
    }
    // The driver's own code may have run the cleanup.
    if (!lock.isHeld && (this.phase === Phase.Read || member.outcome !== Outcome.Keep))
      return this.giveUp(lock.verify() as Failure);
    if (this.phase === Phase.Read) return this.run(new Reading(lock));
    if (member.outcome !== Outcome.Replace) return Step.Yield;
    const failure = lock.reopen();
    return failure === null ? this.run(new Writing(lock)) : this.giveUp(failure);
  }

  protected resumeAfter(subtask: Task): Step {
    let failure = subtask.failure;
    if (subtask === this.commit) return this.end(failure);
    const member = this.members[this.index];
    if (subtask instanceof Acquire) {
      this.twin = (subtask as Acquire).twin;
      this.timeout = max(0, this.timeout - (subtask as Acquire).waited);
    }
    if (failure === null && subtask instanceof LockOrder) failure = this.place(member, subtask as LockOrder);
    // Each lock is closed until it is written, so that any number of them need few descriptors.
    if (failure === null && member.lock.isHeld) failure = member.lock.close();
    if (failure !== null) return this.giveUp(failure);
    if (this.phase === Phase.Lock) this.latest = member.lock;
    return Step.Yield;
  }

  private place(member: Member, order: LockOrder): Failure | null {
    member.orderKey = order.orderKey;
    if (this.indexByFile.has(order.fileKey)) {
      this.twin = this.indexByFile.get(order.fileKey);
      return namedTwice(this.members[this.twin].path, member.path);
    }
    this.indexByFile.set(order.fileKey, member.index);
    return null;
  }

  private startCommit(): Step {
    const commit = this.commit;
    for (let i = 0; i < this.members.length; i++) {
      const member = this.members[i];
      if (member.outcome === Outcome.Keep) commit.untouched.push(member.lock);
      else if (commit.add(member.lock, member.outcome === Outcome.Remove) !== null)
        return this.giveUp(member.lock.verify() as Failure);
    }
    this.index = NO_INDEX;
    if (commit.changes.length > 0) return this.run(commit);
    if (this.flags & Flag.Consistent) this.failure = verifyAll([], 0, commit.untouched);
    return this.enter(Phase.Release);
  }

  private giveUp(failure: Failure): Step {
    this.failure = failure;
    return this.enter(Phase.Release);
  }
}
