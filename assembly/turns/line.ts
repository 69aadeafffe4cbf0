// The line of those who wait for a lock: a directory beside it, with a ticket for each. See docs/formats.md.
//
// Tickets are a courtesy, and never decide who holds the lock. So they need no proof of death: one that has not
// been renewed for a moment counts for nothing, and its waiter, if it lives, comes back with its old time of arrival.

import { OWNER_LENGTH, OWNER_MARK, toHex } from '../portable/owner-name';
import { LOCK_SUFFIX } from '../portable/protocol';
import { wallNow } from '../wasi/clock';
import { Filestat } from '../wasi/filestat';
import { readLockNames } from '../wasi/lock-names';
import { Path } from '../wasi/path';
import * as sys from '../wasi/syscalls';

/** What follows the `~` in the name of a line. */
export const LINE_NAME: string = 'turns1';
export const TICKET_LIFE_MS: f64 = 200;

const TIME_DIGITS: i32 = 12;
const KIND_AT: i32 = TIME_DIGITS + 1;
const OWNER_AT: i32 = KIND_AT + 2;
const RENEWED_AT: i32 = OWNER_AT + OWNER_LENGTH + 1;
const READER = 'r';
const WRITER = 'w';

const probe = new Filestat();

/** A ticket's name up to the time of its renewal. It sorts by the time of arrival. */
export function ticketKey(arrival: f64, reads: bool, owner: string): string {
  return `${toHex(Math.floor(arrival), TIME_DIGITS)}-${reads ? READER : WRITER}-${owner}-`;
}

export function isReaderTicket(stem: string): bool {
  return stem.charAt(KIND_AT) === READER;
}

export function ownerOfTicket(stem: string): string {
  return stem.substr(OWNER_AT, OWNER_LENGTH);
}

/** The path that `Line` takes, for the lock of `target`. */
export function linePath(target: Path): Path {
  return target.plus(OWNER_MARK + LINE_NAME + LOCK_SUFFIX);
}

/** Allocates nothing. */
export function lineExists(path: Path): bool {
  return !sys.lstat(path, probe);
}

export class Line {
  constructor(readonly path: Path) {}

  /** Where the ticket with that key lies once it is renewed now. */
  renewedPath(key: string): Path {
    return this.pathOf(key + toHex(Math.floor(wallNow()), TIME_DIGITS));
  }

  /** The names of the tickets that count, without `.lock`, in no order. It removes the others. */
  readTickets(): string[] {
    const stems: string[] = [];
    readLockNames(this.path, stems);
    const now = wallNow();
    const tickets: string[] = [];
    for (let i = 0; i < stems.length; i++) {
      const stem = stems[i];
      if (stem.length !== RENEWED_AT + TIME_DIGITS) continue;
      // A time that lies ahead is that of a clock which has been set back, or of another machine's.
      const age = abs(now - f64(U64.parseInt(stem.substring(RENEWED_AT), 16)));
      if (age <= TICKET_LIFE_MS) tickets.push(stem);
      else this.remove(stem);
    }
    return tickets;
  }

  /** Removes it with every ticket. Those of the living come back. */
  clear(): void {
    const tickets = this.readTickets();
    for (let i = 0; i < tickets.length; i++) this.remove(tickets[i]);
    this.removeIfEmpty();
  }

  remove(stem: string): void {
    sys.rmdir(this.pathOf(stem));
  }

  /** Allocates nothing. */
  removeIfEmpty(): void {
    sys.rmdir(this.path);
  }

  private pathOf(stem: string): Path {
    return this.path.plus(`/${stem}${LOCK_SUFFIX}`);
  }
}
