// Removes what dead holders left behind, without ever removing what a living one needs.

import { Errno } from '../portable/abi';
import { Failure, Goal } from '../portable/failure';
import { parseOwner } from '../portable/owner-name';
import { Call, Holder } from '../portable/protocol';
import { Filestat } from '../wasi/filestat';
import { Path } from '../wasi/path';
import * as sys from '../wasi/syscalls';
import { Inspection } from './inspection';
import { Listing } from './listing';
import { judge, newRescuerLink, ownerLink } from './proof-of-death';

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

/**
 * Unlinks the links of dead owners that own no lock. Such a link may be a second name of the
 * committed file, so it is never opened. Litter does no harm, so errors are ignored.
 */
export function sweep(listing: Listing): void {
  const files = listing.owners.keys();
  for (let i = 0; i < files.length; i++) {
    const target = Path.of(files[i]);
    const texts = listing.owners.get(files[i]);
    for (let j = 0; j < texts.length; j++) sweepOne(target, texts[j]);
  }
}

function ownsNoLock(target: Path): bool {
  const errno = sys.lstat(target.lockPath, lockStat);
  return errno ? errno === Errno.ENOENT : lockStat.hasInode && !lockStat.isSameFile(linkStat);
}

function sweepOne(target: Path, text: string): void {
  const owner = parseOwner(text);
  const link = ownerLink(target, text);
  if (owner === null || sys.lstat(link, linkStat) || !ownsNoLock(target)) return;
  // Look again after the proof of death: until then the owner could still make its lock.
  if (judge(owner, text, linkStat) === Holder.Dead && ownsNoLock(target)) sys.unlink(link);
}
