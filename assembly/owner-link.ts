// Who this thread is, and the names of the links that say so.

import { HOLDER, Identity, NONCE_DIGITS, OWNER_MARK, ownerPrefix, RESCUER } from './portable/owner-name';
import { LOCK_SUFFIX } from './portable/protocol';
import { Path } from './wasi/path';
import { nonce, putNonce } from './wasi/random';

/** WASI knows none of this, so without a host nobody can judge us, and we can judge nobody. */
export let self = new Identity();
/** What follows the file's name in our owner links. Only its nonce changes from lock to lock. */
let holderSuffix: ArrayBuffer | null = null;

export function setIdentity(identity: Identity): void {
  self = identity;
  holderSuffix = null;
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
