// When a waiter polls, asks who the holder is, and may list the directory to find out.

import { ageOf, steadyNow } from '../wasi/clock';
import { Filestat } from '../wasi/filestat';
import { fraction } from '../wasi/random';

const FIRST_DELAY_MS: f64 = 0.2;
/** While the lock changes hands, those who poll more slowly than this starve. */
const BUSY_DELAY_MS: f64 = 2;
/**
 * Among threads that all lock again and again, polls take more time than the work. So one that has just had its turn
 * rests for this long, and then polls at this rate, which gives them their turns about in order.
 */
const REST_MS: f64 = 40;
const EAGER_DELAY_MS: f64 = 0.6;
const EAGER_UNTIL_MS: f64 = 400;
const IDLE_DELAY_MS: f64 = 60;
/** Reached after some seconds. Each poll wakes a cold core, which is dear on a crowded virtual machine. */
const LONG_DELAY_MS: f64 = 150;

/** How often a waiter whose time is up tries a lock that is gone whenever it looks. */
const MAX_LAST_TRIES: i32 = 16;

/** A lock that changed more recently than this is in use, and its holder is not worth asking about. */
const STILL_MS: f64 = 10;
const MAX_INSPECTION_GAP_MS: f64 = 60;
/** Listings take at most one part in this many of a long wait. */
const LISTING_SHARE: f64 = 100;

/** When a wait of this thread last saw a lock change hands. */
let lastHandOver: f64 = -Infinity;

export class WaitSchedule {
  private readonly started: f64 = steadyNow();
  private readonly hasHadTurn: bool = this.started - lastHandOver < 2 * REST_MS;
  private holders: i32 = 0;
  /** Milliseconds from the start to the last `tick`. */
  now: f64 = 0;
  private inode: u64 = 0;
  private changed: u64 = 0;
  private changedHands: f64 = 0;
  private stillSince: f64 = 0;
  private nextInspection: f64 = 0;
  private nextListing: f64 = 0;
  private listings: i32 = 0;
  private triesSinceSleep: i32 = 0;

  constructor(private readonly timeout: f64) {}

  tick(): void {
    this.now = steadyNow() - this.started;
  }

  get expired(): bool {
    return this.now >= this.timeout;
  }

  observe(lock: Filestat): void {
    if (lock.inode !== this.inode) {
      this.changedHands = this.now;
      if (++this.holders > 1) lastHandOver = this.started + this.now;
    }
    if (lock.inode !== this.inode || lock.changed !== this.changed) {
      // The file's clock may be another machine's, so it can only bring the first question forward.
      this.stillSince = this.changed === 0 ? this.now - min(ageOf(lock.changed), STILL_MS) : this.now;
    }
    this.inode = lock.inode;
    this.changed = lock.changed;
  }

  /** Counts a try. False if it is better to sleep first. */
  allowsTry(): bool {
    return ++this.triesSinceSleep <= (this.expired ? MAX_LAST_TRIES : 1);
  }

  get inspectionDue(): bool {
    return this.expired || (this.now - this.stillSince >= STILL_MS && this.now >= this.nextInspection);
  }

  get mayList(): bool {
    return this.expired || this.now >= this.nextListing;
  }

  inspected(listed: bool): void {
    const before = this.now;
    this.tick();
    const still = this.now - this.stillSince;
    this.nextInspection = this.now + min(still / 2, MAX_INSPECTION_GAP_MS);
    // The second listing is not held back, so that the next holder's death is also seen soon.
    if (listed && ++this.listings > 1) this.nextListing = this.now + max((this.now - before) * LISTING_SHARE, STILL_MS);
  }

  /** Two locks in a row often have one inode number, so a look does not show every hand-over. */
  private get isCrowded(): bool {
    return this.holders > 1 && this.now - this.changedHands < REST_MS && this.now < EAGER_UNTIL_MS;
  }

  /** Not while the lock changes hands quickly, when every waiter would be woken each time. */
  get isWorthWatching(): bool {
    return !this.isCrowded && this.now - this.changedHands > 4 * BUSY_DELAY_MS;
  }

  /** How long to sleep now, in ms. */
  nextSleep(): f64 {
    this.triesSinceSleep = 0;
    const busy = min(FIRST_DELAY_MS + this.now / 4, BUSY_DELAY_MS);
    const held = this.now - this.changedHands;
    const idle = min(max(held / 4, this.now / 200), IDLE_DELAY_MS);
    const long = min(held / 16, LONG_DELAY_MS);
    const crowded = this.hasHadTurn && this.now < REST_MS ? REST_MS / 2 : EAGER_DELAY_MS;
    const jittered = (this.isCrowded ? crowded : max(busy, max(idle, long))) * (0.5 + fraction());
    return min(jittered, max(0, this.timeout - this.now));
  }
}
