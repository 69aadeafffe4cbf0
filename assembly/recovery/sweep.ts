// Removes what dead holders left beside their locks, without ever removing what a living one needs.

import { Errno } from '../portable/abi';
import { parseOwner } from '../portable/owner-name';
import { Call, Holder, Step } from '../portable/protocol';
import { Task } from '../task';
import { FileSystem } from '../wasi/file-system';
import { Filestat } from '../wasi/filestat';
import * as sys from '../wasi/syscalls';
import { LinkName, Listing } from './listing';
import { ProbeSocket, removeDeadSocket, removeUnreadySockets } from './probe-socket';
import { lastActive, ProofOfDeath } from './proof-of-death';

const linkStat = new Filestat();
const lockStat = new Filestat();

/**
 * Unlinks the links of dead owners that own no lock, and then the dead sockets that no link needs. Such a link may
 * be a second name of the committed file, so it is never opened. Litter does no harm, so errors are ignored.
 */
export class Sweep extends Task {
  /** Whether it found any link to remove. */
  fruitful: bool = false;
  private next: i32 = 0;
  private readonly nonces: string[];

  constructor(
    private readonly listing: Listing,
    private readonly fileSystem: FileSystem,
  ) {
    super();
    this.nonces = listing.sockets.keys();
  }

  protected resume(_errno: Errno, _call: Call): Step {
    const listing = this.listing;
    while (this.next < listing.links.length) {
      const name = listing.links[this.next++];
      const owner = parseOwner(name.owner);
      if (owner !== null && this.isStray(name)) {
        return this.run(new ProofOfDeath(listing, this.fileSystem, name, owner, lastActive(owner, linkStat)));
      }
    }
    while (this.nonces.length > 0) {
      const nonce = this.nonces.pop();
      if (!listing.hasLinkWith(nonce)) return this.run(new ProbeSocket(listing, this.fileSystem, nonce));
    }
    removeUnreadySockets(listing);
    return Step.Done;
  }

  protected resumeAfter(subtask: Task): Step {
    const listing = this.listing;
    if (subtask instanceof ProbeSocket) {
      const probe = subtask as ProbeSocket;
      if (probe.verdict === Holder.Dead) removeDeadSocket(listing, probe.nonce);
    } else if ((subtask as ProofOfDeath).verdict === Holder.Dead) {
      const name = listing.links[this.next - 1];
      // Look again after the proof of death: until then the owner could still make its lock.
      if (this.isStray(name) && !sys.unlink(name.pathBeside(listing.target))) this.fruitful = true;
    }
    return this.resume(Errno.SUCCESS, Call.None);
  }

  private isStray(name: LinkName): bool {
    const neighbour = this.listing.target;
    if (this.fileSystem.lstat(name.pathBeside(neighbour), linkStat)) return false;
    const errno = this.fileSystem.lstat(neighbour.beside(name.file).lockPath, lockStat);
    return errno ? errno === Errno.ENOENT : lockStat.hasInode && !lockStat.isSameFile(linkStat);
  }
}
