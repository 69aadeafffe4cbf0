import { Lock } from '../lockfile';
import { Errno } from '../portable/abi';
import { Call, Flag, Step } from '../portable/protocol';
import { Task } from '../task';
import { Target } from '../wasi/symlink';
import { FindFileSystem } from './find-file-system';

/** Makes the lock that a `hold` command left ours, closed. ENOENT if `token` is not its token; then nothing changes. */
export class Adopt extends Task {
  private readonly target: Target = new Target();

  constructor(
    private readonly lock: Lock,
    private readonly path: string,
    private readonly token: string,
  ) {
    super();
  }

  protected resume(_errno: Errno, _call: Call): Step {
    const failure = this.target.find(this.path, !this.lock.has(Flag.NoFollow));
    return failure === null ? this.run(new FindFileSystem(this.target.path)) : this.fail(failure);
  }

  protected resumeAfter(found: Task): Step {
    return this.end(this.lock.adopt(this.target.path, (found as FindFileSystem).fileSystem, this.token));
  }
}
