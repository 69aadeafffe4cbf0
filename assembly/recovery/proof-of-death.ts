// Whether the owner of a link is dead. Any doubt means that it is not.

import { isLeftBehind } from '../owner-link';
import { Errno } from '../portable/abi';
import { Place } from '../portable/failure';
import { DETACHED, localMark, Owner, RESCUER } from '../portable/owner-name';
import { Call, Holder, NO_ANSWER, Question, Step, Trait } from '../portable/protocol';
import { Task } from '../task';
import { toMs } from '../wasi/clock';
import { FileSystem } from '../wasi/file-system';
import { Filestat } from '../wasi/filestat';
import { hasTrait, self } from '../wasi/surroundings';
import { LinkName, Listing } from './listing';
import { ProbeSocket } from './probe-socket';

/** When the owner was last known to act. A rescuer does not write, but its rename is a change. */
export function lastActive(owner: Owner, link: Filestat): u64 {
  return owner.role === RESCUER ? max(link.modified, link.changed) : link.modified;
}

/** Never fails, and changes nothing on disk. */
export class ProofOfDeath extends Task {
  verdict: Holder = Holder.Unknown;
  place: Place = Place.OtherProcess;

  /** `owner` is what `name` says, and `since` its `lastActive`. */
  constructor(
    private readonly listing: Listing,
    private readonly fileSystem: FileSystem,
    private readonly name: LinkName,
    private readonly owner: Owner,
    private readonly since: u64,
  ) {
    super();
  }

  protected resume(_errno: Errno, _call: Call): Step {
    if (this.step === Step.Done) return this.start();
    if (this.question === Question.BootTime)
      return toMs(this.since) < this.answer ? this.conclude(Holder.Dead) : this.judgeYoungerThanBoot();
    // After a reboot, another thread may have the same number and start.
    if (this.answer === NO_ANSWER || (this.answer && this.owner.boot !== self.boot)) return this.trySocket();
    if (this.answer && this.owner.pid === self.pid) {
      this.place = self.thread !== 0 && this.owner.thread === self.thread ? Place.ThisThread : Place.ThisProcess;
    }
    return this.conclude(this.answer ? Holder.Alive : Holder.Dead);
  }

  private start(): Step {
    const owner = this.owner;
    if (owner.role === DETACHED) return this.conclude(Holder.Detached);
    if (isLeftBehind(this.name.pathBeside(this.listing.target))) return this.conclude(Holder.Dead);
    if (!this.isOnThisMachine) return this.trySocket();
    if (owner.boot === self.boot)
      return owner.space === self.space ? this.ask(Question.ThreadExists, this.name.owner) : this.trySocket();
    // On a shared file system, all instances of a container may have one name and no machine id.
    const isUnique = this.fileSystem.local || (hasTrait(Trait.UniqueHost) && owner.space === self.space);
    return isUnique && owner.boot !== 0 && self.boot !== 0 ? this.ask(Question.BootTime, '') : this.trySocket();
  }

  /**
   * Such a lock may be from a running machine that only has the same name. But a quick reboot makes one too, as
   * the boot's time is known only to a second or two. An owner that saw the same local disk runs here if at all.
   */
  private judgeYoungerThanBoot(): Step {
    const isHere = this.sawThisDisk && this.owner.space === self.space;
    return isHere ? this.ask(Question.ThreadExists, this.name.owner) : this.trySocket();
  }

  private get sawThisDisk(): bool {
    return this.fileSystem.local && this.owner.nonce.startsWith(localMark(this.owner));
  }

  /** A local file system may be exported, so it takes the same boot, or the owner's word that it was local too. */
  private get isOnThisMachine(): bool {
    const owner = this.owner;
    if (self.host === 0 || owner.host === 0) return false;
    if (owner.host === self.host) return true;
    return this.sawThisDisk || (this.fileSystem.local && self.boot !== 0 && owner.boot === self.boot);
  }

  private trySocket(): Step {
    return this.run(new ProbeSocket(this.listing, this.fileSystem, this.owner.nonce));
  }

  protected resumeAfter(probe: Task): Step {
    const verdict = (probe as ProbeSocket).verdict;
    if (verdict !== Holder.Unknown) this.place = Place.OtherContainer;
    return this.conclude(verdict);
  }

  private conclude(verdict: Holder): Step {
    this.verdict = verdict;
    return Step.Done;
  }
}
