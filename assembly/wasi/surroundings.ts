// What the host has said of this thread and its machine. WASI knows none of it, so without a host nobody
// can judge us, and we can judge nobody.

import { Identity } from '../portable/owner-name';
import { Trait } from '../portable/protocol';

export let self = new Identity();
let traits = 0;

export function setSurroundings(identity: Identity, traitBits: i32): void {
  self = identity;
  traits = traitBits;
}

export function hasTrait(trait: Trait): bool {
  return (traits & trait) !== 0;
}
