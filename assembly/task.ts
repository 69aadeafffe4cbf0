// An operation with slow parts. It stops before each, so that its driver can choose how to wait.

import { Descriptor, Errno } from './portable/abi';
import { Failure, misuse } from './portable/failure';
import { Call, Flag, Step } from './portable/protocol';
import { Action, State } from './state';
import { TempFile } from './tempfile';
import { sleep } from './wasi/clock';
import * as sys from './wasi/syscalls';

/** The pauses before a refused call is tried again double from 1 ms, and add up to about a second. */
const MAX_REFUSALS: i32 = 10;

export abstract class Task {
  /** What the driver was last asked for. `Done` before the start, too. */
  step: Step = Step.Done;
  failure: Failure | null = null;
  /** The descriptor to write to or flush. */
  fd: i32 = Descriptor.None;
  /** The descriptor to read from. */
  source: i32 = Descriptor.None;
  /** Milliseconds to sleep, or bytes to expect from `source`. */
  amount: f64 = 0;
  private fileInUse: TempFile | null = null;
  private refusals: i32 = 0;

  /** Goes on from `step`, whose result was `errno` from `call`. */
  protected abstract resume(errno: Errno, call: Call): Step;

  /** Undoes the task's work after a failure. */
  protected undo(): void {}

  /** Starts the task, or reports the result of its last step. ECANCELED gives it up. */
  advance(errno: Errno, call: Call): Step {
    this.closeSource();
    this.step = this.takeDescriptorBack() ? this.resume(errno, call) : this.fail(misuse(Action.Write, State.Unlocked));
    return this.step;
  }

  /** Does the last step here, with WASI calls, and goes on. */
  perform(): Step {
    if (this.step === Step.Copy) return this.copy();
    if (this.step === Step.Sleep) sleep(this.amount);
    const flushing = this.step === Step.Flush || this.step === Step.FlushDirectory;
    return flushing ? this.advance(sys.fsync(this.fd), Call.Fsync) : this.advance(Errno.SUCCESS, Call.None);
  }

  /** Drives the task to its end on this thread. */
  finish(): Failure | null {
    while (this.perform() > Step.Failed);
    return this.failure;
  }

  /** Ends the task wherever it is, as after a trap. */
  abandon(): void {
    this.closeSource();
    this.takeDescriptorBack();
    this.undo();
  }

  private closeSource(): void {
    const source = this.source;
    this.source = Descriptor.None;
    if (source >= 0) sys.close(source);
  }

  private copy(): Step {
    const buffer = sys.workspace();
    while (true) {
      const length = sys.read(this.source, buffer, sys.WORKSPACE_SIZE);
      if (length <= 0) return this.advance(-length, Call.Read);
      const errno = sys.writeAll(this.fd, buffer, length);
      if (errno) return this.advance(errno, Call.Write);
    }
  }

  protected fail(failure: Failure): Step {
    this.failure = failure;
    this.undo();
    return Step.Failed;
  }

  protected pause(ms: f64): Step {
    this.amount = ms;
    return Step.Sleep;
  }

  /** Whether to try again after `failure`. If so, `amount` is the pause. */
  protected shouldRetry(file: TempFile, failure: Failure): bool {
    const code = failure.code;
    const passing = code === Errno.EPERM || code === Errno.EACCES || code === Errno.EBUSY;
    if (!passing || !file.has(Flag.RetryRefusals) || this.refusals >= MAX_REFUSALS) return false;
    this.amount = f64(1 << this.refusals++);
    return true;
  }

  /** Lets the driver use the file's descriptor for `step`. It stays open until the driver is back. */
  protected stopWithDescriptor(file: TempFile, step: Step): Step {
    file.descriptorInUse = true;
    this.fileInUse = file;
    this.fd = file.fd;
    return step;
  }

  /** False if the file was rolled back while its descriptor was out. */
  private takeDescriptorBack(): bool {
    const file = this.fileInUse;
    if (file === null) return true;
    this.fileInUse = null;
    file.descriptorInUse = false;
    if (file.fd !== this.fd) sys.close(this.fd);
    return file.isHeld;
  }
}
