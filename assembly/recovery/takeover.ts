// Ends the lock of a holder that is gone.

import { newRescuerLink } from '../owner-link';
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
  const theirs = inspection.link as Path;
  const ours = newRescuerLink(inspection.target);
  const lock = inspection.path;
  let errno = sys.rename(theirs, ours);
  // Over NFS a rename can report failure after it has succeeded.
  if (errno && sys.lstat(ours, linkStat)) return new Failure(errno, Goal.TakeOver, Call.Rename, lock.text);

  let call = Call.Lstat;
  errno = sys.lstat(ours, linkStat);
  if (!errno) errno = sys.lstat(lock, lockStat);
  if (!errno) {
    call = Call.Unlink;
    errno = lockStat.isSameFile(linkStat) ? sys.unlink(lock) : Errno.ENOENT;
  }
  if (errno && errno !== Errno.ENOENT) sys.rename(ours, theirs);
  else sys.unlink(ours);
  return errno ? new Failure(errno, Goal.TakeOver, call, lock.text) : null;
}
