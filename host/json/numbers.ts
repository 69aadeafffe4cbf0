// Keeps the digits of numbers that a double cannot hold, such as 64-bit ids.
//
// Node 20 can neither show a reviver the source nor write raw JSON. So such a number passes `JSON.parse` and
// `JSON.stringify` as a string, its stand-in, and the user's code gets the nearest double. Afterwards a double gets
// its digits back if it is where it was, or if it has clearly moved.

import { wrongValue } from '../contract/errors.js';
import { likelierThan, rowAmong } from './rows.js';
import type { Survey } from './survey.js';

export type Key = string | number;
export type Container = Record<Key, unknown>;

/** A number as the file has it. */
interface Written {
  readonly value: number;
  /** An exact number that only shares its double with a fragile one has none. */
  readonly standIn: string | undefined;
  readonly row: object | undefined;
  /** Where it has been found again in the new value. */
  found?: Found;
}

/** A double of the new value. */
interface Found {
  readonly value: number;
  readonly row: object | undefined;
}

/** What an object or array held when it was read, as far as that leads to fragile numbers. */
export class Origin {
  readonly members: Map<Key, Written | Origin> = new Map();
  constructor(readonly length: number | undefined) {}
}

/** A `Map` takes -0 for 0. */
function keyOf(value: number): number | string {
  return Object.is(value, -0) ? '-0' : value;
}

export class FragileNumbers {
  /** Random, so that no string of the user's is taken for a stand-in. The digits follow it. */
  readonly #prefix = `${Math.random().toString(36).slice(2)}@`;
  /** For the double of each fragile number, all numbers of the file that give it, in order. */
  readonly #doubles = new Map<number | string, Written[]>();
  readonly #origins = new Map<object, Origin>();
  /** The doubles of the new value that are not where one was. Their stand-ins have `#` and an index. */
  readonly #strays: Found[] = [];

  /** The text with stand-ins. */
  hide(text: string, fragile: Survey['fragile']): string {
    const pieces: string[] = [];
    let done = 0;
    for (const [start, end] of fragile) {
      const digits = text.slice(start, end);
      this.#doubles.set(keyOf(Number(digits)), []);
      pieces.push(text.slice(done, start), `"${this.#prefix}${digits}"`);
      done = end;
    }
    return pieces.join('') + text.slice(done);
  }

  /** Puts doubles in the place of the stand-ins, and notes where they are. */
  reveal(container: Container, row?: object): Origin | undefined {
    if (this.#doubles.size === 0) return undefined;
    const isArray = Array.isArray(container);
    let origin: Origin | undefined;
    for (const key of isArray ? container.keys() : Object.keys(container)) {
      const value = container[key];
      const member =
        typeof value === 'object'
          ? value && this.reveal(value as Container, isArray ? value : row)
          : this.#note(container, key, row);
      if (!member) continue;
      origin ??= new Origin(isArray ? container.length : undefined);
      origin.members.set(key, member);
    }
    if (origin) this.#origins.set(container, origin);
    return origin;
  }

  #note(container: Container, key: Key, row: object | undefined): Written | undefined {
    const found = container[key];
    const isStandIn = typeof found === 'string' && found.startsWith(this.#prefix);
    if (!isStandIn && !(typeof found === 'number' && this.#doubles.has(found))) return undefined;
    const standIn = isStandIn ? found : undefined;
    const written = { value: Number(standIn?.slice(this.#prefix.length) ?? found), standIn, row };
    container[key] = written.value;
    this.#doubles.get(keyOf(written.value))?.push(written);
    return written;
  }

  /** The origin of a container of the new value: its own, or for a copy, that of its place in `parent`. */
  originOf(container: object, parent: Origin | undefined, key: Key): Origin | undefined {
    if (this.#origins.size === 0) return undefined;
    const origin = this.#origins.get(container) ?? parent?.members.get(key);
    // In an array that has grown or shrunk, an index says nothing.
    const length = Array.isArray(container) ? container.length : undefined;
    return origin instanceof Origin && origin.length === length ? origin : undefined;
  }

  /** The stand-in for a number of the new value, if it may need one. */
  standIn(value: number, parent: Origin | undefined, key: Key, ancestors: readonly object[]): string | undefined {
    const written = parent?.members.get(key);
    if (written && !(written instanceof Origin) && Object.is(written.value, value)) {
      written.found = { value, row: rowAmong(ancestors) };
      return written.standIn;
    }
    if (this.#doubles.size === 0 || !this.#doubles.has(keyOf(value))) return undefined;
    return `${this.#prefix}#${this.#strays.push({ value, row: rowAmong(ancestors) }) - 1}`;
  }

  /** Gives each stray's stand-in its digits. Throws a `TypeError` if it cannot tell whose they are. */
  placeStrays(text: string): string {
    const texts = this.#textsOfStrays();
    for (const alike of this.#doubles.values()) this.#checkRows(alike);
    if (texts.length === 0) return text;
    return text.replace(new RegExp(`"${this.#prefix}#(\\d+)"`, 'g'), (_, index) => texts[index]);
  }

  /** The text with numbers for its stand-ins. */
  restore(text: string): string {
    return this.#doubles.size === 0 ? text : text.replace(new RegExp(`"${this.#prefix}([^"]+)"`, 'g'), '$1');
  }

  /** Strays take, in order, the digits that have lost their place. Any beyond those are new numbers. */
  #textsOfStrays(): string[] {
    const groups = new Map<number | string, number[]>();
    for (const [index, { value }] of this.#strays.entries()) {
      if (!groups.has(keyOf(value))) groups.set(keyOf(value), []);
      groups.get(keyOf(value))?.push(index);
    }
    const result: string[] = new Array(this.#strays.length);
    for (const [key, indexes] of groups) {
      const value = Number(key);
      const displaced = this.#doubles.get(key)?.filter(({ found }) => found === undefined) ?? [];
      const other = displaced.find(({ standIn }) => standIn !== displaced[0].standIn);
      if (other && displaced.length !== indexes.length) throw this.#unclear(displaced[0], other, 'which remains');
      if (!Number.isFinite(value) && indexes.length > displaced.length) {
        throw wrongValue('the result of change', `cannot be written as JSON: it holds ${value}`);
      }
      for (const [i, index] of indexes.entries()) {
        result[index] = JSON.stringify(displaced[i]?.standIn ?? value);
        if (displaced[i]) displaced[i].found = this.#strays[index];
      }
    }
    return result;
  }

  /** Throws if one of the numbers that share a double seems to have been given to another's row. */
  #checkRows(alike: readonly Written[]): void {
    if (alike.every(({ standIn }) => standIn === alike[0].standIn)) return;
    // A row that is still there itself is not what a copy stands for.
    const byRow = new Map(alike.filter(({ row, found }) => found?.row !== row).map((each) => [each.row, each]));
    if (byRow.size < 2) return;
    const copied = [...byRow.values()];
    for (const written of copied) {
      const other = written.found && likelierThan(written, written.found.row, copied);
      if (other) throw this.#unclear(written, other, 'which is whose');
    }
  }

  #unclear(first: Written, second: Written, what: string): TypeError {
    const both = [first, second].map(({ standIn, value }) => standIn?.slice(this.#prefix.length) ?? value);
    const advice = 'Move or remove the objects that hold them, and not copies of those';
    const cause = `${both.join(' and ')} are one double, and it is unclear ${what}`;
    return wrongValue('the result of change', `cannot be written: ${cause}. ${advice}`);
  }
}
