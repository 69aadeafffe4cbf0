// Takes a lock: tries, waits, and takes over from the dead.

import { heldHere, Lock } from '../lockfile';
import { Errno } from '../portable/abi';
import { Failure, Goal, misuse } from '../portable/failure';
import { Call, Flag, Holder, Step } from '../portable/protocol';
import { Inspection } from '../recovery/inspection';
import { Sweep } from '../recovery/sweep';
import { takeOver } from '../recovery/takeover';
import { Action, State } from '../state';
import { Task } from '../task';
import { Directories } from '../wasi/directories';
import { Filestat } from '../wasi/filestat';
import { Target } from '../wasi/symlink';
import * as sys from '../wasi/syscalls';
import { openSource } from './transfer';
import { WaitSchedule } from './wait-schedule';

/** How often to try again without sleeping, when the lock is gone by the time we look at it. */
const MAX_QUICK_TRIES: i32 = 16;

const probe = new Filestat();

/** On failure the lock is `Unlocked` and nothing of ours is on disk, but for directories made. */
export class Acquire extends Task {
  readonly target: Target = new Target();
  private inspection: Inspection | null = null;
  private schedule: WaitSchedule | null = null;
  private directories: Directories | null = null;
  private quickTries: i32 = 0;

  /** `timeout` and `staleAfter` are in ms, and may be infinite. */
  constructor(
    private readonly lock: Lock,
    private readonly path: string,
    private readonly timeout: f64,
    private readonly staleAfter: f64,
  ) {
    super();
  }

  protected undo(): void {
    this.lock.discard();
  }

  protected resume(errno: Errno, call: Call): Step {
    if (this.step === Step.FlushDirectory) return this.flushDirectories(errno);
    if (errno && call === Call.Read) return this.fail(new Failure(errno, Goal.Read, call, this.lock.target.text));
    if (errno) return this.fail(new Failure(errno, Goal.Write, call, this.lock.path.text));
    switch (this.step) {
      case Step.Create:
        return this.take();
      case Step.SetPermissions:
        return this.copyOldContents();
      case Step.Copy:
        return this.flushDirectories(Errno.SUCCESS);
      case Step.Sleep:
        this.quickTries = 0;
        return this.inspection === null ? this.resolveTarget(false) : this.wait();
      default:
        return this.resolveTarget(this.lock.has(Flag.LookFirst));
    }
  }

  /** Finds the file anew before each try, since a link or a mode may have changed during a wait. */
  private resolveTarget(lookFirst: bool): Step {
    const failure = this.target.findReplaceable(this.path, !this.lock.has(Flag.NoFollow));
    if (failure !== null) return this.fail(failure);
    if (lookFirst) {
      const inspection = new Inspection(this.target.path);
      if (!inspection.look()) {
        this.inspection = inspection;
        return this.wait();
      }
    }
    if (!this.lock.has(Flag.WaitOnly)) return Step.Create;
    this.lock.discard();
    return Step.Done;
  }

  private take(): Step {
    const lock = this.lock;
    const target = this.target.path;
    let failure = lock.take(target);
    if (failure !== null && failure.code === Errno.ENOENT && lock.has(Flag.Mkdir)) {
      if (this.directories === null) this.directories = new Directories();
      failure = (this.directories as Directories).makeAbove(target);
      if (failure === null) failure = lock.take(target);
    }
    if (failure === null) {
      if (this.target.exists || sys.lstat(target, probe)) return this.stopWithDescriptor(lock, Step.SetPermissions);
      // The last holder created the file after we looked, and our mode must follow its mode.
      lock.discard();
    }
    // A try that failed is not the end, which is what `Unlocked` would say.
    lock.state = State.Uninitialized;
    if (failure === null) return this.resolveTarget(false);
    if (failure.code !== Errno.EEXIST) return this.shouldRetry(lock, failure) ? Step.Sleep : this.fail(failure);
    const known = this.inspection;
    if (known === null || known.target.text !== target.text) this.inspection = new Inspection(target);
    return this.wait();
  }

  private wait(): Step {
    if (this.schedule === null) this.schedule = new WaitSchedule(this.timeout);
    const schedule = this.schedule as WaitSchedule;
    const inspection = this.inspection as Inspection;
    schedule.tick();

    const errno = inspection.look();
    if (errno === Errno.ENOENT) return this.tryAgain(schedule, inspection);
    if (errno) {
      const failure = new Failure(errno, Goal.Create, Call.Lstat, inspection.path.text);
      return this.shouldRetry(this.lock, failure) ? Step.Sleep : this.fail(failure);
    }
    if (this.wouldBlock && heldHere(inspection.path, inspection.seen) !== null) return this.deadlock(inspection);

    schedule.observe(inspection.seen);
    if (!schedule.inspectionDue) return this.pause(schedule.delay());
    inspection.mayList = schedule.mayList;
    return this.run(inspection);
  }

  protected resumeAfter(subtask: Task): Step {
    const schedule = this.schedule as WaitSchedule;
    const inspection = this.inspection as Inspection;
    const recovering = !this.lock.has(Flag.NoTakeover);
    const listing = inspection.listing;
    if (subtask === inspection && listing !== null && recovering) return this.run(new Sweep(listing));
    schedule.inspected(listing !== null);

    if (!inspection.identified)
      return schedule.expired ? this.tryAgain(schedule, inspection) : this.pause(schedule.delay());
    if (this.wouldBlock && inspection.byThisThread) return this.deadlock(inspection);
    if (recovering && inspection.isAbandoned(this.staleAfter)) {
      const failure = takeOver(inspection);
      if (failure !== null && failure.code !== Errno.ENOENT) return this.fail(failure);
      return this.tryAgain(schedule, inspection);
    }
    return schedule.expired ? this.fail(inspection.refusal()) : this.pause(schedule.delay());
  }

  private get wouldBlock(): bool {
    return this.lock.has(Flag.Blocking) && this.timeout > 0;
  }

  private tryAgain(schedule: WaitSchedule, inspection: Inspection): Step {
    if (++this.quickTries <= (schedule.expired ? MAX_QUICK_TRIES : 1)) return this.resolveTarget(false);
    if (!schedule.expired) return this.pause(schedule.delay());
    inspection.assume(Holder.Unknown);
    return this.fail(inspection.refusal());
  }

  private deadlock(inspection: Inspection): Step {
    return this.fail(new Failure(Errno.EDEADLK, Goal.Create, Call.None, inspection.path.text));
  }

  private copyOldContents(): Step {
    if (this.lock.has(Flag.Append)) {
      const failure = openSource(this, this.lock);
      if (failure !== null) return this.fail(failure);
      if (this.source >= 0) return this.stopWithDescriptor(this.lock, Step.Copy);
    }
    return this.flushDirectories(Errno.SUCCESS);
  }

  /** New directories are flushed now: if we roll back, the next writer takes them for granted. */
  private flushDirectories(errno: Errno): Step {
    const directories = this.directories;
    if (directories === null || this.lock.has(Flag.NoFlush)) return Step.Done;
    this.fd = directories.next(errno);
    if (this.fd >= 0) return Step.FlushDirectory;
    if (!this.lock.isHeld) return this.fail(misuse(Action.Write, State.Unlocked));
    const failure = directories.failure;
    return failure === null ? Step.Done : this.fail(failure);
  }
}
