// Ends the lock of a holder that is gone.

import { newRescuerPath, OwnerLink } from '../owner-link';
import { Errno } from '../portable/abi';
import { Failure, Goal } from '../portable/failure';
import { Call } from '../portable/protocol';
import { Filestat } from '../wasi/filestat';
import { Path } from '../wasi/path';
import * as sys from '../wasi/syscalls';
import { Inspection } from './inspection';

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
export function takeOver(inspection: Inspection): Failure | null {
  const fileSystem = inspection.fileSystem;
  const lock = inspection.path;
  const theirs = inspection.link as Path;
  const link = new OwnerLink(theirs, fileSystem);
  let errno = link.rename(newRescuerPath(inspection.target));
  if (errno) return new Failure(errno, Goal.TakeOver, Call.Rename, lock.text).about(inspection.target.text);

  let call = Call.Lstat;
  errno = fileSystem.lstat(link.path, linkStat);
  if (!errno) errno = fileSystem.lstat(lock, lockStat);
  if (!errno) {
    call = Call.Unlink;
    errno = lockStat.isSameFile(linkStat) ? sys.unlink(lock) : Errno.ENOENT;
  }
  if (!errno || errno === Errno.ENOENT) link.remove();
  else if (link.rename(theirs)) link.leaveBehind();
  return errno ? new Failure(errno, Goal.TakeOver, call, lock.text).about(inspection.target.text) : null;
}
