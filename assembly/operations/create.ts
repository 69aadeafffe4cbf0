// Creates a temporary file that is not a lock.

import { Errno } from '../portable/abi';
import { Failure, Goal } from '../portable/failure';
import { Call, Step } from '../portable/protocol';
import { Task } from '../task';
import { TempFile } from '../tempfile';
import { freshNonce } from '../wasi/random';
import { Target } from '../wasi/symlink';

const MAX_NAMES: i32 = 16;

/** On failure nothing of ours is on disk. */
export class Creation extends Task {
  /** The path is `head` alone if `tail` is null, and otherwise has a random part between the two. */
  constructor(
    private readonly file: TempFile,
    private readonly head: string,
    private readonly tail: string | null,
  ) {
    super();
  }

  protected undo(): void {
    this.file.discard();
  }

  protected resume(errno: Errno, call: Call): Step {
    if (errno) return this.fail(new Failure(errno, Goal.Write, call, this.file.path.text));
    if (this.step === Step.Done) return Step.Create;
    if (this.step === Step.SetPermissions) return Step.Done;

    const tail = this.tail;
    const target = new Target();
    for (let names = 1; ; names++) {
      let failure = target.find(tail === null ? this.head : this.head + freshNonce() + tail, false);
      // A random name is ours whatever is done to the file, as when an editor replaces it.
      if (failure === null) failure = this.file.create(target.path, tail === null);
      if (failure === null) break;
      if (failure.code !== Errno.EEXIST || tail === null || names === MAX_NAMES) return this.fail(failure);
    }
    return this.stopWithDescriptor(this.file, Step.SetPermissions);
  }
}
