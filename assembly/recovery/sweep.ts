// Removes what dead holders left beside their locks, without ever removing what a living one needs.

import { ownerLink } from '../owner-link';
import { Errno } from '../portable/abi';
import { parseOwner } from '../portable/owner-name';
import { Call, Holder, Step } from '../portable/protocol';
import { Task } from '../task';
import { Filestat } from '../wasi/filestat';
import { NOWHERE, Path } from '../wasi/path';
import * as sys from '../wasi/syscalls';
import { Listing } from './listing';
import { lastActive, ProofOfDeath } from './proof-of-death';

const linkStat = new Filestat();
const lockStat = new Filestat();

/**
 * Unlinks the links of dead owners that own no lock. Such a link may be a second name of the
 * committed file, so it is never opened. Litter does no harm, so errors are ignored.
 */
export class Sweep extends Task {
  private readonly files: string[];
  private file: i32 = 0;
  private index: i32 = 0;
  private target: Path = NOWHERE;
  private link: Path = NOWHERE;

  constructor(private readonly listing: Listing) {
    super();
    this.files = listing.owners.keys();
  }

  protected resume(_errno: Errno, _call: Call): Step {
    for (; this.file < this.files.length; this.file++) {
      const texts = this.listing.owners.get(this.files[this.file]);
      while (this.index < texts.length) {
        const text = texts[this.index++];
        const owner = parseOwner(text);
        this.target = Path.of(this.files[this.file]);
        this.link = ownerLink(this.target, text);
        if (owner !== null && this.isStray())
          return this.run(new ProofOfDeath(owner, text, lastActive(owner, linkStat)));
      }
      this.index = 0;
    }
    return Step.Done;
  }

  protected resumeAfter(proof: Task): Step {
    // Look again after the proof of death: until then the owner could still make its lock.
    if ((proof as ProofOfDeath).verdict === Holder.Dead && this.isStray()) sys.unlink(this.link);
    return this.resume(Errno.SUCCESS, Call.None);
  }

  private isStray(): bool {
    if (sys.lstat(this.link, linkStat)) return false;
    const errno = sys.lstat(this.target.lockPath, lockStat);
    return errno ? errno === Errno.ENOENT : lockStat.hasInode && !lockStat.isSameFile(linkStat);
  }
}
