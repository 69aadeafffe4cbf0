// Takes a lock: tries, waits, and takes over from the dead.

import { Lock } from '../lockfile';
import { Errno, Filetype } from '../portable/abi';
import { Failure, Goal, misuse, namedTwice, Place } from '../portable/failure';
import { Call, Flag, Holder, Step } from '../portable/protocol';
import { Inspection } from '../recovery/inspection';
import { needsSocket, OpenSocket } from '../recovery/open-socket';
import { Sweep, sweepBehind } from '../recovery/sweep';
import { Takeover } from '../recovery/takeover';
import { Action, State } from '../state';
import { Task } from '../task';
import { steadyNow } from '../wasi/clock';
import { Directories } from '../wasi/directories';
import { ANY_LOCAL, FileSystem } from '../wasi/file-system';
import { Filestat } from '../wasi/filestat';
import { Path } from '../wasi/path';
import { Target } from '../wasi/symlink';
import { FindFileSystem } from './find-file-system';
import { findTwin } from './lock-order';
import { openSource } from './read-write';
import { WaitSchedule } from './wait-schedule';

/** How often to try again without sleeping, when the lock is gone by the time we look at it. */
const MAX_QUICK_TRIES: i32 = 16;

const probe = new Filestat();

/** On failure the lock is `Unlocked` and nothing of ours is on disk, but for directories made. */
export class Acquire extends Task {
  readonly target: Target;
  /** The other locks of the same call, and the one among them that turned out to be on this very file. */
  siblings: Lock[] | null = null;
  twin: i32 = -1;
  private inspection: Inspection | null = null;
  private schedule: WaitSchedule | null = null;
  private sweepWhileHeld: Sweep | null = null;
  private directories: Directories | null = null;
  private fileSystem: FileSystem = ANY_LOCAL;
  private redirected: bool = false;
  private looksFirst: bool = false;
  private quickTries: i32 = 0;
  private refreshes: i32 = 0;

  /** `timeout` and `staleAfter` are in ms, and may be infinite. */
  constructor(
    private readonly lock: Lock,
    private readonly path: string,
    private readonly timeout: f64,
    private readonly staleAfter: f64,
  ) {
    super();
    this.target = new Target(lock.has(Flag.NameOnly));
  }

  /** For how many ms others have kept it waiting. */
  get waited(): f64 {
    const schedule = this.schedule;
    return schedule === null ? 0 : schedule.now;
  }

  protected undo(): void {
    this.lock.discard();
  }

  protected resume(errno: Errno, call: Call): Step {
    if (this.step === Step.FlushDirectory) return this.flushDirectories(errno);
    if (errno && call === Call.Read)
      return this.fail(this.lock.blame(new Failure(errno, Goal.Read, call, this.lock.target.text)));
    if (errno) return this.fail(this.lock.blame(new Failure(errno, Goal.Write, call, this.lock.path.text)));
    switch (this.step) {
      case Step.Create:
        return this.redirected && !this.lock.has(Flag.NoLock) ? this.findFileSystem() : this.openSocket();
      case Step.SetPermissions:
        return this.sweepIfLinked();
      case Step.Copy:
        return this.flushDirectories(Errno.SUCCESS);
      case Step.Sleep:
        this.watched = '';
        this.quickTries = 0;
        if (this.lock.isHeld) return this.copyOldContents();
        return this.inspection === null ? this.resolveTarget() : this.wait();
      default:
        this.looksFirst = this.lock.has(Flag.LookFirst);
        return this.resolveTarget();
    }
  }

  protected resumeAfter(subtask: Task): Step {
    if (subtask instanceof FindFileSystem) return this.prepare((subtask as FindFileSystem).fileSystem);
    if (subtask === this.sweepWhileHeld)
      return this.lock.isHeld ? this.copyOldContents() : this.end(this.lock.verify());
    if (subtask instanceof OpenSocket) return this.take(subtask as OpenSocket);
    const inspection = this.inspection as Inspection;
    if (subtask instanceof Takeover) {
      const failure = subtask.failure;
      if (failure !== null && failure.code !== Errno.ENOENT) return this.retryOrFail(failure);
      return this.tryAgain(this.schedule as WaitSchedule, inspection);
    }
    const listing = inspection.listing;
    if (subtask === inspection && listing !== null && !this.lock.has(Flag.NoTakeover)) {
      return this.run(new Sweep(listing, inspection.fileSystem));
    }
    return this.judge(this.schedule as WaitSchedule, inspection);
  }

  /** Finds the file anew before each try, since a link or a mode may have changed during a wait. */
  private resolveTarget(): Step {
    const failure = this.findTarget();
    this.redirected = false;
    return failure === null ? this.findFileSystem() : this.retryOrFail(failure);
  }

  private findTarget(): Failure | null {
    const follow = !this.lock.has(Flag.NoFollow);
    if (!this.lock.has(Flag.NameOnly)) return this.target.findReplaceable(this.path, follow);
    const failure = follow ? this.target.find(this.path, true) : this.target.name(this.path);
    // An empty lock that replaces nothing has no mode to keep.
    this.target.exists = false;
    return failure;
  }

  private findFileSystem(): Step {
    if (this.lock.has(Flag.NoLock)) return Step.Create;
    const known = FileSystem.of(this.target.path);
    return known === null ? this.run(new FindFileSystem(this.target.path)) : this.prepare(known);
  }

  private prepare(fileSystem: FileSystem): Step {
    this.fileSystem = fileSystem;
    if (this.redirected) return this.openSocket();
    const target = this.target;
    if (
      !fileSystem.local &&
      !this.lock.has(Flag.NameOnly) &&
      this.refreshes++ < MAX_QUICK_TRIES &&
      target.wasStale(this.fileSystem)
    )
      return this.resolveTarget();
    this.refreshes = 0;
    if (this.looksFirst) {
      this.looksFirst = false;
      const inspection = new Inspection(target.path, this.fileSystem);
      if (!inspection.look()) {
        this.inspection = inspection;
        return this.wait();
      }
    }
    if (!this.lock.has(Flag.WaitOnly)) return Step.Create;
    this.lock.discard();
    return Step.Done;
  }

  /** At `Step.Create`: goes on with another path to the same file, which no symlink can lead elsewhere. */
  redirect(path: Path): void {
    this.target.path = path;
    this.redirected = true;
  }

  private openSocket(): Step {
    const needed = needsSocket(this.fileSystem) && this.lock.triesLink;
    return needed ? this.run(new OpenSocket(this.target.path, this.fileSystem)) : this.take(null);
  }

  private take(opening: OpenSocket | null): Step {
    const lock = this.lock;
    const target = this.target.path;
    const fileSystem = this.fileSystem;
    let failure = lock.take(target, fileSystem, opening === null ? null : opening.socket);
    if (opening !== null) opening.release();
    if (failure === null) {
      lock.staleAfter = this.staleAfter;
      if (this.staleAfter < Infinity) lock.renewed = steadyNow();
      if (this.target.exists || lock.has(Flag.NoLock | Flag.NameOnly) || fileSystem.lstat(target, probe))
        return this.stopWithDescriptor(lock, Step.SetPermissions);
      // The last holder created the file after we looked, and our mode must follow its mode.
      lock.discard();
    }
    // A try that failed is not the end, which is what `Unlocked` would say.
    lock.state = State.Uninitialized;
    if (
      failure !== null &&
      failure.code === Errno.ENOENT &&
      lock.has(Flag.Mkdir) &&
      this.quickTries++ < MAX_QUICK_TRIES
    ) {
      if (this.directories === null) this.directories = new Directories();
      failure = (this.directories as Directories).makeAbove(target);
    }
    if (failure === null) return this.resolveTarget();
    // sshfs has no word for EEXIST, and a forced break there takes the links of those who are still trying.
    const mayPass =
      !fileSystem.local &&
      (failure.code === Errno.EPERM || (failure.code === Errno.ENOENT && failure.call === Call.Link));
    const isHeld = failure.code === Errno.EEXIST || (mayPass && !fileSystem.lstat(target.lockPath, probe));
    if (!isHeld || lock.has(Flag.NoLock)) return this.retryOrFail(failure, mayPass);
    this.refusals = 0;
    const known = this.inspection;
    if (known === null || known.target.text !== target.text) this.inspection = new Inspection(target, fileSystem);
    return this.wait();
  }

  private wait(): Step {
    if (this.schedule === null) this.schedule = new WaitSchedule(this.timeout);
    const schedule = this.schedule as WaitSchedule;
    const inspection = this.inspection as Inspection;
    schedule.tick();

    const errno = inspection.look();
    if (errno === Errno.ENOENT) return this.tryAgain(schedule, inspection);
    if (errno) return this.retryOrFail(new Failure(errno, Goal.Create, Call.Lstat, inspection.path.text));

    schedule.observe(inspection.seen);
    if (!schedule.inspectionDue) return this.sleep(schedule, inspection);
    inspection.mayList = schedule.mayList;
    return this.run(inspection);
  }

  private judge(schedule: WaitSchedule, inspection: Inspection): Step {
    schedule.inspected(inspection.listing !== null);
    if (!inspection.identified)
      return schedule.expired ? this.tryAgain(schedule, inspection) : this.sleep(schedule, inspection);
    const siblings = this.siblings;
    if (
      siblings !== null &&
      (inspection.byThisThread ||
        inspection.info.place === Place.ThisProcess ||
        inspection.info.holder === Holder.Foreign)
    ) {
      this.siblings = null;
      this.twin = findTwin(inspection, siblings);
      if (this.twin >= 0) return this.fail(namedTwice(siblings[this.twin].target.text, this.path));
    }
    if (inspection.byThisThread && this.lock.has(Flag.Blocking) && this.timeout > 0) {
      return this.fail(new Failure(Errno.EDEADLK, Goal.Create, Call.None, inspection.path.text));
    }
    if (!this.lock.has(Flag.NoTakeover) && inspection.isAbandoned(this.staleAfter))
      return this.run(new Takeover(inspection));
    return schedule.expired ? this.fail(inspection.refusal()) : this.sleep(schedule, inspection);
  }

  private tryAgain(schedule: WaitSchedule, inspection: Inspection): Step {
    if (++this.quickTries <= (schedule.expired ? MAX_QUICK_TRIES : 1)) return this.resolveTarget();
    if (!schedule.expired) return this.sleep(schedule, inspection);
    inspection.assume(Holder.Unknown);
    return this.fail(inspection.refusal());
  }

  private sleep(schedule: WaitSchedule, inspection: Inspection): Step {
    if (schedule.isWorthWatching && this.fileSystem.local) this.watched = inspection.path.text;
    return this.pause(schedule.delay());
  }

  private sweepIfLinked(): Step {
    const stat = this.target.stat;
    const suspect = stat.links > 1 && stat.type === Filetype.Regular && !this.lock.has(Flag.NoTakeover | Flag.NoLock);
    const sweep = suspect ? sweepBehind(this.target.path, this.fileSystem) : null;
    this.sweepWhileHeld = sweep;
    return sweep === null ? this.copyOldContents() : this.run(sweep);
  }

  private copyOldContents(): Step {
    if (this.lock.has(Flag.Append)) {
      const failure = openSource(this, this.lock);
      if (failure !== null) return this.retryOrFail(failure);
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
