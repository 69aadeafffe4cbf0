// The name of an owner link, `FILE~<owner>.lock`. This is an on-disk format: see docs/design.md.
//
// Every owner has the same length, so whoever could make a link can be replaced by any rescuer
// without the name growing too long.

/** Version 1. `r` stands for the role and `x` for a lower-case hexadecimal digit. */
const PATTERN: string = '1r-xxxxxxxxxx-xxxxxxxx-xxxxxxxx-xxxxxxxx-xxxxxx-xxxxxxxx-xxxxxxxxxxxx';

export const OWNER_MARK: string = '~';
export const NONCE_DIGITS: i32 = 12;

export const HOLDER: string = 'h';
/** Has taken the link over from another owner, and is about to end the lock. */
export const RESCUER: string = 'r';
/** No process: the nonce is the token of the `hold` command. */
export const DETACHED: string = 'd';

/** Who a thread is. A field that is not known is 0. */
export class Identity {
  host: f64 = 0;
  boot: f64 = 0;
  /** The namespaces in which `pid` and `start` have their meaning. */
  space: f64 = 0;
  pid: f64 = 0;
  thread: f64 = 0;
  start: f64 = 0;
}

export class Owner extends Identity {
  role: string = HOLDER;
  nonce: string = '';
}

/**
 * How a nonce begins if its owner saw a local file system and has no socket. No other machine can then be
 * using the lock, whatever this one is called by now.
 */
export function localMark(who: Identity): string {
  return toHex(who.host + who.boot, 8);
}

/** The last `digits` hexadecimal digits of a whole number. */
export function toHex(value: f64, digits: i32): string {
  let text = '';
  let rest = value;
  for (let i = 0; i < digits; i++) {
    const higher = Math.floor(rest / 16);
    text = '0123456789abcdef'.charAt((rest - higher * 16) as i32) + text;
    rest = higher;
  }
  return text;
}

function digitAt(text: string, index: i32): i32 {
  return '0123456789abcdef'.indexOf(text.charAt(index));
}

function field(text: string, index: i32): f64 {
  let at = 0;
  for (let i = 0; i <= index; i++) at = text.indexOf('-', at) + 1;
  let value: f64 = 0;
  for (; text.charAt(at) !== '-'; at++) value = value * 16 + (digitAt(text, at) as f64);
  return value;
}

/** An owner's name up to the nonce. */
export function ownerPrefix(role: string, who: Identity): string {
  const machine = `${toHex(who.host, 10)}-${toHex(who.boot, 8)}-${toHex(who.space, 8)}`;
  const thread = `${toHex(who.pid, 8)}-${toHex(who.thread, 6)}-${toHex(who.start, 8)}`;
  return `1${role}-${machine}-${thread}-`;
}

/** Null unless `text` is exactly an owner of version 1. */
export function parseOwner(text: string): Owner | null {
  if (text.length !== PATTERN.length) return null;
  const role = text.charAt(1);
  if (role !== HOLDER && role !== RESCUER && role !== DETACHED) return null;
  for (let i = 0; i < PATTERN.length; i++) {
    const expected = PATTERN.charAt(i);
    if (expected === 'r') continue;
    if (expected === 'x' ? digitAt(text, i) < 0 : text.charAt(i) !== expected) return null;
  }
  const owner = new Owner();
  owner.role = role;
  owner.host = field(text, 0);
  owner.boot = field(text, 1);
  owner.space = field(text, 2);
  owner.pid = field(text, 3);
  owner.thread = field(text, 4);
  owner.start = field(text, 5);
  owner.nonce = text.slice(-NONCE_DIGITS);
  return owner;
}

/** Every version begins with its decimal number, one lower-case letter and a hyphen. */
export function isLaterVersion(text: string): boolean {
  let digits = 0;
  while (digits < text.length && digitAt(text, digits) >= 0 && digitAt(text, digits) < 10) digits++;
  if (digits === 0 || digits + 2 > text.length || text.charAt(0) === '0') return false;
  const role = text.charCodeAt(digits);
  const shaped = role >= 0x61 && role <= 0x7a && text.charAt(digits + 1) === '-';
  return shaped && (digits > 1 || text.charAt(0) !== '1');
}
