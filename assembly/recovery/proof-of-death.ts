// Whether the owner of a link is dead. Any doubt means that it is not.

import { isLeftBehind } from '../owner-link';
import { Errno } from '../portable/abi';
import { Place } from '../portable/failure';
import { DETACHED, Owner, RESCUER } from '../portable/owner-name';
import { Call, Holder, NO_ANSWER, Question, Step } from '../portable/protocol';
import { Task } from '../task';
import { toMs } from '../wasi/clock';
import { Filestat } from '../wasi/filestat';
import { self } from '../wasi/surroundings';

/** When the owner was last known to act. A rescuer does not write, but its rename is a change. */
export function lastActive(owner: Owner, link: Filestat): u64 {
  return owner.role === RESCUER ? max(link.modified, link.changed) : link.modified;
}

/** Never fails, and changes nothing on disk. */
export class ProofOfDeath extends Task {
  verdict: Holder = Holder.Unknown;
  place: Place = Place.OtherProcess;

  /** `text` is the owner's name, and `since` its `lastActive`. */
  constructor(
    private readonly owner: Owner,
    private readonly text: string,
    private readonly since: u64,
  ) {
    super();
  }

  protected resume(_errno: Errno, _call: Call): Step {
    if (this.step === Step.Done) return this.start();
    if (this.question === Question.BootTime) {
      // A younger lock is from a running machine that only has the same name.
      if (toMs(this.since) < this.answer) this.verdict = Holder.Dead;
    } else if (this.answer !== NO_ANSWER) {
      this.verdict = this.answer ? Holder.Alive : Holder.Dead;
      if (this.answer && this.owner.pid === self.pid) {
        this.place = self.thread !== 0 && this.owner.thread === self.thread ? Place.ThisThread : Place.ThisProcess;
      }
    }
    return Step.Done;
  }

  private start(): Step {
    const owner = this.owner;
    if (isLeftBehind(this.text)) {
      this.verdict = Holder.Dead;
      return Step.Done;
    }
    if (owner.role === DETACHED) this.verdict = Holder.Detached;
    if (owner.role === DETACHED || self.host === 0 || owner.host !== self.host) return Step.Done;
    if (owner.boot === self.boot)
      return owner.space === self.space ? this.ask(Question.ThreadExists, this.text) : Step.Done;
    return owner.boot === 0 || self.boot === 0 ? Step.Done : this.ask(Question.BootTime, '');
  }
}
