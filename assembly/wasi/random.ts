import { BASE_36, NONCE_DIGITS, RECORD_ID_DIGITS } from '../portable/owner-name';
import { steadyNow } from './clock';
import { random_get } from './wasi_snapshot_preview1';

const NONCE_BITS: i32 = 4 * NONCE_DIGITS;

let state: u64 = 0;
/** Owners' nonces are counted from a random start, so that this instance knows its own again. */
let firstOwnerNonce: u64 = 0;
let ownerNonces: u64 = 0;

/** Starts the sequence. Without this, the first use asks the runtime. */
export function seed(value: u64): void {
  state = value;
}

function entropy(): u64 {
  const bytes = memory.data(8, 8);
  return random_get(bytes, 8) ? reinterpret<u64>(steadyNow()) + state : load<u64>(bytes);
}

/** A linear congruential generator with Knuth's constants. Only its high bits are used. */
function next(): u64 {
  if (!state) state = entropy();
  state = state * 6364136223846793005 + 1442695040888963407;
  return state;
}

function toNonce(bits: u64): string {
  const digits = memory.data(NONCE_DIGITS);
  for (let i = 0; i < NONCE_DIGITS; i++)
    store<u8>(digits + i, '0123456789abcdef'.charCodeAt(i32(bits >> (60 - 4 * i)) & 15));
  return String.UTF8.decodeUnsafe(digits, NONCE_DIGITS);
}

/** Unlikely to repeat, and cheap. Exclusive creation catches the repeats. */
export function nonce(): string {
  return toNonce(next());
}

/** As `nonce`, but not to be guessed from earlier ones. */
export function freshNonce(): string {
  return toNonce(entropy());
}

/** For an owner link or its socket. It never repeats. */
export function ownerNonce(): string {
  if (ownerNonces === 0) firstOwnerNonce = next() >> (64 - NONCE_BITS);
  return toNonce((firstOwnerNonce + ownerNonces++) << (64 - NONCE_BITS));
}

/** Whether an `ownerNonce` so far has ended in these digits. The fewer they are, the likelier that is by chance. */
export function wasDrawnHere(digits: string): bool {
  const mask = (u64(1) << (4 * digits.length)) - 1;
  return ((U64.parseInt(digits, 16) - firstOwnerNonce) & mask) < ownerNonces;
}

export function recordId(): string {
  let id = '';
  for (let i = 0; i < RECORD_ID_DIGITS; i++) id += BASE_36.charAt(i32(fraction() * 36));
  return id;
}

/** From 0 up to 1. */
export function fraction(): f64 {
  return f64(next() >> 32) / 4294967296;
}
