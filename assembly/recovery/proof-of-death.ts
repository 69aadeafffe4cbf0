// Who we are, and whether the owner of a link is dead. Any doubt means that it is not.

import { Errno } from '../portable/abi';
import {
  DETACHED,
  HOLDER,
  Identity,
  NONCE_DIGITS,
  OWNER_MARK,
  Owner,
  ownerPrefix,
  RESCUER,
} from '../portable/owner-name';
import { BOOT_QUESTION, Holder, LOCK_SUFFIX, ORACLE } from '../portable/protocol';
import { Filestat } from '../wasi/filestat';
import { Path } from '../wasi/path';
import { nonce, putNonce } from '../wasi/random';
import * as sys from '../wasi/syscalls';

/** WASI knows none of this, so without a host nobody can judge us, and we can judge nobody. */
let self = new Identity();
/** What follows the file's name in our owner links. Only its nonce changes from lock to lock. */
let holderSuffix: ArrayBuffer | null = null;
const answer = new Filestat();

export function setIdentity(identity: Identity): void {
  self = identity;
  holderSuffix = null;
}

export function ownPid(): i32 {
  return i32(self.pid);
}

export function ownerLink(target: Path, owner: string): Path {
  return target.plus(OWNER_MARK + owner + LOCK_SUFFIX);
}

export function newHolderLink(target: Path): Path {
  if (holderSuffix === null) {
    holderSuffix = String.UTF8.encode(OWNER_MARK + ownerPrefix(HOLDER, self) + nonce() + LOCK_SUFFIX);
  }
  const suffix = changetype<usize>(holderSuffix);
  const length = (holderSuffix as ArrayBuffer).byteLength;
  putNonce(suffix + length - LOCK_SUFFIX.length - NONCE_DIGITS);
  return target.plusBytes(suffix, length);
}

export function newRescuerLink(target: Path): Path {
  return ownerLink(target, ownerPrefix(RESCUER, self) + nonce());
}

/** For an owner that has been judged alive, and so is in our namespace. */
export function isThisThread(owner: Owner): bool {
  return self.thread !== 0 && owner.thread === self.thread && owner.start === self.start;
}

/** When the owner was last known to act. A rescuer does not write, but its rename is a change. */
export function lastActive(owner: Owner, link: Filestat): u64 {
  return owner.role === RESCUER ? max(link.modified, link.changed) : link.modified;
}

/** `text` is the owner's name and `link` its link. */
export function judge(owner: Owner, text: string, link: Filestat): Holder {
  if (owner.role === DETACHED) return Holder.Detached;
  if (self.host === 0 || owner.host !== self.host) return Holder.Unknown;

  if (owner.boot !== self.boot) {
    if (owner.boot === 0 || self.boot === 0) return Holder.Unknown;
    // A younger lock is from a running machine that only has the same name.
    const known = !sys.lstat(Path.under(ORACLE, BOOT_QUESTION), answer);
    return known && lastActive(owner, link) < answer.modified ? Holder.Dead : Holder.Unknown;
  }

  if (owner.space !== self.space) return Holder.Unknown;
  const errno = sys.lstat(Path.under(ORACLE, text), answer);
  if (errno === Errno.ESRCH) return Holder.Dead;
  return errno ? Holder.Unknown : Holder.Alive;
}
