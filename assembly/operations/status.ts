// Looking at a lock, and breaking it, without wanting to hold it.

import { Errno, Filetype } from '../portable/abi';
import { Failure, Goal } from '../portable/failure';
import { Call, Holder } from '../portable/protocol';
import { Inspection } from '../recovery/inspection';
import { Listing } from '../recovery/listing';
import { sweep, takeOver } from '../recovery/takeover';
import { NOWHERE } from '../wasi/path';
import { Target } from '../wasi/symlink';
import * as sys from '../wasi/syscalls';

/** How often to look at a lock that keeps changing hands. */
const MAX_LOOKS: i32 = 16;

export class Status {
  locked: bool = false;
  /** Names the lock, and if `locked`, its holder. */
  inspection: Inspection = new Inspection(NOWHERE);

  /** Changes nothing on disk. */
  read(path: string, follow: bool): Failure | null {
    const target = new Target();
    const failure = target.find(path, follow);
    if (failure !== null) return failure;
    const inspection = new Inspection(target.path);
    this.inspection = inspection;
    for (let i = 0; i < MAX_LOOKS; i++) {
      const errno = inspection.look();
      this.locked = !errno;
      if (errno) return errno === Errno.ENOENT ? null : new Failure(errno, Goal.Find, Call.Lstat, inspection.path.text);
      if (inspection.identify(true)) return null;
    }
    inspection.assume(Holder.Unknown);
    return null;
  }

  /**
   * Removes a dead holder's lock, or with `force` anyone's, and sweeps the directory. Afterwards
   * `locked` says whether there was one. ELOCKED leaves everything as it was.
   */
  break(path: string, follow: bool, force: bool): Failure | null {
    let failure: Failure | null = null;
    for (let i = 0; i < MAX_LOOKS; i++) {
      failure = this.read(path, follow);
      if (failure !== null) return failure;
      if (!this.locked) break;
      if (!force && this.inspection.holder !== Holder.Dead) return this.inspection.refusal();
      failure = this.remove();
      if (failure === null || failure.code !== Errno.ENOENT) break;
    }
    const listing = new Listing();
    listing.read(this.inspection.target);
    sweep(listing);
    return failure;
  }

  private remove(): Failure | null {
    const inspection = this.inspection;
    if (inspection.link !== null) return takeOver(inspection);
    // Only an empty directory goes: that is proper-lockfile's lock, and anything more is data.
    const isDirectory = inspection.seen.type === Filetype.Directory;
    const errno = isDirectory ? sys.rmdir(inspection.path) : sys.unlink(inspection.path);
    return errno ? new Failure(errno, Goal.Remove, isDirectory ? Call.Rmdir : Call.Unlink, inspection.path.text) : null;
  }
}
