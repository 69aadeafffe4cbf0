import { Lock } from '../lockfile';
import { Errno } from '../portable/abi';
import { Call, Flag, Step } from '../portable/protocol';
import { OpenSocket } from '../recovery/open-socket';
import { Task } from '../task';
import { ANY_LOCAL, FileSystem } from '../wasi/file-system';
import { Target } from '../wasi/symlink';
import { FindFileSystem } from './find-file-system';

/** Makes the lock that a `hold` command left ours, closed. ENOENT if `token` is not its token; then nothing changes. */
export class Adopt extends Task {
  private readonly target: Target = new Target();
  private fileSystem: FileSystem = ANY_LOCAL;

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

  protected resumeAfter(subtask: Task): Step {
    if (subtask instanceof FindFileSystem) {
      this.fileSystem = (subtask as FindFileSystem).fileSystem;
      return this.run(new OpenSocket(this.target.path, this.fileSystem));
    }
    const opening = subtask as OpenSocket;
    const failure = this.lock.adopt(this.target.path, this.fileSystem, opening.socket, this.token);
    opening.release();
    return this.end(failure);
  }
}
