// Ends the lock of a holder that is gone.

import { LivenessSocket } from '../liveness-socket';
import { newNonce, OwnerLink, rescuerPath } from '../owner-link';
import { Errno } from '../portable/abi';
import { Failure, Goal } from '../portable/failure';
import { Owner } from '../portable/owner-name';
import { Call, Holder, Step } from '../portable/protocol';
import { Task } from '../task';
import { Filestat } from '../wasi/filestat';
import * as sys from '../wasi/syscalls';
import { Inspection } from './inspection';
import { LinkName, Listing } from './listing';
import { OpenSocket } from './open-socket';
import { removeDeadSocket } from './probe-socket';

const linkStat = new Filestat();
const lockStat = new Filestat();

/**
 * Ends the lock that `inspection.link` owns. ENOENT if another rescuer came first, or the lock had
 * already gone. On any other failure the lock and its link are as they were.
 *
 * Renaming the link makes us the lock's living owner: only one contender can do it, and nobody else
 * touches the lock after that. If we die midway, the next one finds a dead owner again, which is
 * why cleanup leaves this link alone.
 */
export class Takeover extends Task {
  constructor(private readonly inspection: Inspection) {
    super();
  }

  protected resume(_errno: Errno, _call: Call): Step {
    return this.run(new OpenSocket(this.inspection.target, this.inspection.fileSystem));
  }

  protected resumeAfter(subtask: Task): Step {
    const inspection = this.inspection;
    const opening = subtask as OpenSocket;
    const failure = this.takeOver(opening.socket);
    opening.release();
    if (failure === null && inspection.info.holder === Holder.Dead) {
      removeDeadSocket(Listing.recall(inspection.target), (inspection.owner as Owner).nonce);
    }
    return this.end(failure);
  }

  private takeOver(socket: LivenessSocket | null): Failure | null {
    const inspection = this.inspection;
    const fileSystem = inspection.fileSystem;
    const lock = inspection.path;
    const theirs = (inspection.link as LinkName).pathBeside(lock);
    const link = new OwnerLink(theirs, fileSystem, socket);
    let errno = link.rename(rescuerPath(inspection.target, newNonce(fileSystem, socket)));
    if (errno) return this.failed(errno, Call.Rename);

    let call = Call.Lstat;
    errno = fileSystem.lstat(link.path, linkStat);
    if (!errno) errno = fileSystem.lstat(lock, lockStat);
    if (!errno) {
      call = Call.Unlink;
      errno = lockStat.isSameFile(linkStat) ? sys.unlink(lock) : Errno.ENOENT;
    }
    if (!errno || errno === Errno.ENOENT) link.remove();
    else if (link.rename(theirs)) link.leaveBehind();
    return errno ? this.failed(errno, call) : null;
  }

  private failed(errno: Errno, call: Call): Failure {
    return new Failure(errno, Goal.TakeOver, call, this.inspection.path.text).about(this.inspection.target.text);
  }
}
