// Removes what dead holders left beside their locks, without ever removing what a living one needs.

import { Errno } from '../portable/abi';
import { parseOwner } from '../portable/owner-name';
import { Call, Holder, Step } from '../portable/protocol';
import { Task } from '../task';
import { FileSystem } from '../wasi/file-system';
import { Filestat } from '../wasi/filestat';
import * as sys from '../wasi/syscalls';
import { LinkName, Listing } from './listing';
import { lastActive, ProofOfDeath } from './proof-of-death';

const linkStat = new Filestat();
const lockStat = new Filestat();

/**
 * Unlinks the links of dead owners that own no lock. Such a link may be a second name of the
 * committed file, so it is never opened. Litter does no harm, so errors are ignored.
 */
export class Sweep extends Task {
  private next: i32 = 0;

  constructor(
    private readonly listing: Listing,
    private readonly fileSystem: FileSystem,
  ) {
    super();
  }

  protected resume(_errno: Errno, _call: Call): Step {
    while (this.next < this.listing.links.length) {
      const name = this.listing.links[this.next++];
      const owner = parseOwner(name.owner);
      if (owner !== null && this.isStray(name))
        return this.run(new ProofOfDeath(owner, name.owner, lastActive(owner, linkStat)));
    }
    return Step.Done;
  }

  protected resumeAfter(proof: Task): Step {
    const name = this.listing.links[this.next - 1];
    // Look again after the proof of death: until then the owner could still make its lock.
    if ((proof as ProofOfDeath).verdict === Holder.Dead && this.isStray(name))
      sys.unlink(name.pathBeside(this.listing.target));
    return this.resume(Errno.SUCCESS, Call.None);
  }

  private isStray(name: LinkName): bool {
    const neighbour = this.listing.target;
    if (this.fileSystem.lstat(name.pathBeside(neighbour), linkStat)) return false;
    const errno = this.fileSystem.lstat(neighbour.beside(name.file).lockPath, lockStat);
    return errno ? errno === Errno.ENOENT : lockStat.hasInode && !lockStat.isSameFile(linkStat);
  }
}
