// What a holder's socket says of it.

import { SOCKET_PREFIX, socketName } from '../liveness-socket';
import { Errno, Filetype } from '../portable/abi';
import { toHex } from '../portable/owner-name';
import { Call, Holder, Question, Step } from '../portable/protocol';
import { Task } from '../task';
import { FileSystem } from '../wasi/file-system';
import { Filestat, hex64 } from '../wasi/filestat';
import { NOWHERE, Path } from '../wasi/path';
import { self } from '../wasi/surroundings';
import * as sys from '../wasi/syscalls';
import { Listing } from './listing';

const probe = new Filestat();

/** Death is final, so the heir to many locks asks once. */
let lastRefused = '';

function isSocket(path: Path): bool {
  return !sys.lstat(path, probe) && probe.type === Filetype.Socket;
}

/** Never fails, and changes nothing on disk. */
export class ProbeSocket extends Task {
  verdict: Holder = Holder.Unknown;
  private path: Path = NOWHERE;

  constructor(
    private readonly listing: Listing,
    private readonly fileSystem: FileSystem,
    readonly nonce: string,
  ) {
    super();
  }

  protected resume(_errno: Errno, _call: Call): Step {
    if (this.step === Step.Ask) return this.conclude(this.answer);
    const listing = this.listing;
    if (!this.fileSystem.local || !(listing.sockets.has(this.nonce) || this.findUnlisted())) return Step.Done;
    const name = listing.sockets.get(this.nonce);
    this.path = listing.target.beside(name);
    // Anything that is not a socket refuses too.
    if (!this.isInOurView(name) || !isSocket(this.path)) return Step.Done;
    return this.path.text === lastRefused ? this.conclude(0) : this.ask(Question.IsListening, this.path.text);
  }

  /** A listing takes time, so it can show a link and miss the socket that was made just before. */
  private findUnlisted(): bool {
    if (sys.stat(this.fileSystem.directory, probe)) return false;
    const device = probe.device;
    // A holder without /proc does not know the boot.
    return (
      this.noteIfThere(socketName(self.boot, device, this.nonce)) || this.noteIfThere(socketName(0, device, this.nonce))
    );
  }

  private noteIfThere(name: string): bool {
    if (!isSocket(this.listing.target.beside(name))) return false;
    this.listing.sockets.set(this.nonce, name);
    return true;
  }

  /** Seen through an overlay that its holder does not use, or the reverse, a living socket refuses. */
  private isInOurView(name: string): bool {
    const boot = name.substr(SOCKET_PREFIX.length, 8);
    // Another boot may have numbered its devices otherwise, and has no processes left.
    if (self.boot !== 0 && boot !== toHex(0, 8) && boot !== toHex(self.boot, 8)) return true;
    return !sys.stat(this.fileSystem.directory, probe) && name.includes(`-${hex64(probe.device)}-`);
  }

  private conclude(listening: f64): Step {
    if (listening === 1) this.verdict = Holder.Alive;
    // A holder that was just closing its socket has taken the name away first.
    if (listening === 0 && isSocket(this.path)) {
      this.verdict = Holder.Dead;
      lastRefused = this.path.text;
    }
    return Step.Done;
  }
}

/** Removes the socket of an owner that is dead, unless some link still needs it as proof. */
export function removeDeadSocket(listing: Listing, nonce: string): void {
  if (!listing.sockets.has(nonce) || listing.hasLinkWith(nonce)) return;
  // That listing may be older than the owner's last links.
  const now = Listing.read(listing.target);
  const path = listing.target.beside(listing.sockets.get(nonce));
  if (!now.errno && !now.hasLinkWith(nonce) && isSocket(path)) sys.unlink(path);
}

export function removeUnreadySockets(listing: Listing): void {
  for (let i = 0; i < listing.unreadySockets.length; i++) {
    const path = listing.target.beside(listing.unreadySockets[i]);
    if (isSocket(path)) sys.unlink(path);
  }
}
