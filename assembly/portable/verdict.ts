// What is concluded of a lock's owner from what was seen of it. docs/design.md has the same table in words.
//
// Death needs proof: a failure of our own is no evidence, nor is a fact that a container can change.
// Life needs proof too: what could stay true after the owner has gone yields to `staleAfter`.

import { Holder } from './protocol';

/** Why an owner is taken for alive, dead or unknown. These are the rows of the table: the first that applies decides. */
export enum Ground {
  Detached,
  Abandoned,
  OurLeftover,
  ThreadRuns,
  SocketAccepts,
  SocketRefuses,
  OurFailure,
  ThreadGone,
  OtherCopy,
  EarlierBoot,
  PidHidden,
  PidInUse,
  Nothing,
}

/** What was seen. A fact that was not looked for, or cannot be had here, is false. */
export class Evidence {
  /** The owner is a token, and no process. */
  isDetached: boolean = false;
  /** The link says that its holder has left the lock to whoever comes next. */
  isAbandoned: boolean = false;
  /** This copy of the library made the link, and holds no lock with it. */
  isOurLeftover: boolean = false;
  /** A thread with the owner's number and start time runs, in the owner's boot and namespaces. */
  threadRuns: boolean = false;
  socketAccepts: boolean = false;
  /** It refuses in a view of the directory in which a living one would accept. */
  socketRefuses: boolean = false;
  /** We could not look, for a reason that may pass, such as a lack of descriptors. */
  weFailed: boolean = false;
  threadIsGone: boolean = false;
  /** The owner has our own name, and another copy of the package that is loaded in this thread may have made the link. */
  mayBeOtherCopy: boolean = false;
  /** The owner was last active on this machine before a boot whose time we trust. */
  predatesBoot: boolean = false;
  /** Some process has the owner's pid, and /proc hides it from us. The owner cannot know that, so it does not renew. */
  pidIsHidden: boolean = false;
  /** Some process has the pid of an owner that is known by nothing else, and therefore renews its lock. */
  pidIsInUse: boolean = false;
}

export function weigh(seen: Evidence): Ground {
  if (seen.isDetached) return Ground.Detached;
  if (seen.isAbandoned) return Ground.Abandoned;
  if (seen.isOurLeftover) return Ground.OurLeftover;
  if (seen.threadRuns) return Ground.ThreadRuns;
  if (seen.socketAccepts) return Ground.SocketAccepts;
  if (seen.socketRefuses) return Ground.SocketRefuses;
  if (seen.weFailed) return Ground.OurFailure;
  if (seen.threadIsGone) return Ground.ThreadGone;
  if (seen.mayBeOtherCopy) return Ground.OtherCopy;
  if (seen.predatesBoot) return Ground.EarlierBoot;
  if (seen.pidIsHidden) return Ground.PidHidden;
  if (seen.pidIsInUse) return Ground.PidInUse;
  return Ground.Nothing;
}

export function verdictOn(ground: Ground): Holder {
  switch (ground) {
    case Ground.Detached:
      return Holder.Detached;
    case Ground.ThreadRuns:
    case Ground.SocketAccepts:
    case Ground.OtherCopy:
    case Ground.PidHidden:
    case Ground.PidInUse:
      return Holder.Alive;
    case Ground.Abandoned:
    case Ground.OurLeftover:
    case Ground.SocketRefuses:
    case Ground.ThreadGone:
    case Ground.EarlierBoot:
      return Holder.Dead;
    default:
      return Holder.Unknown;
  }
}

/** Whether `staleAfter` takes the lock once it is old enough. */
export function yieldsToAge(ground: Ground): boolean {
  return ground === Ground.PidInUse || ground === Ground.Nothing;
}
