// Keeps the digits of numbers that a double cannot hold, such as 64-bit ids.
//
// Node 20 can neither show a reviver the source nor write raw JSON. So such a number passes `JSON.parse` and
// `JSON.stringify` as a string, its stand-in, and the user's code gets the nearest double. Afterwards a double gets
// its digits back if it is where it was, or if it has clearly moved.

import { wrongValue } from '../contract/errors.js';
import type { Survey } from './survey.js';

export type Key = string | number;
export type Container = Record<Key, unknown>;

/** A number as the file has it. */
interface Written {
  readonly value: number;
  /** An exact number that only shares its double with a fragile one has none. */
  readonly standIn: string | undefined;
  /** It has been found again in the new value. */
  isPlaced: boolean;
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
  /** The doubles of the fragile numbers, and all numbers of the file that give one of those, in order. */
  readonly #doubles = new Set<number | string>();
  readonly #written: Written[] = [];
  readonly #origins = new Map<object, Origin>();
  /** The doubles of the new value that are not where one was. Their stand-ins have `#` and an index. */
  readonly #strays: number[] = [];

  /** The text with stand-ins. */
  hide(text: string, fragile: Survey['fragile']): string {
    const pieces: string[] = [];
    let done = 0;
    for (const [start, end] of fragile) {
      const digits = text.slice(start, end);
      this.#doubles.add(keyOf(Number(digits)));
      pieces.push(text.slice(done, start), `"${this.#prefix}${digits}"`);
      done = end;
    }
    return pieces.join('') + text.slice(done);
  }

  /** Puts doubles in the place of the stand-ins, and notes where they are. */
  reveal(container: Container): Origin | undefined {
    if (this.#doubles.size === 0) return undefined;
    const isArray = Array.isArray(container);
    let origin: Origin | undefined;
    for (const key of isArray ? container.keys() : Object.keys(container)) {
      const value = container[key];
      const member = typeof value === 'object' ? value && this.reveal(value as Container) : this.#note(container, key);
      if (!member) continue;
      origin ??= new Origin(isArray ? container.length : undefined);
      origin.members.set(key, member);
    }
    if (origin) this.#origins.set(container, origin);
    return origin;
  }

  #note(container: Container, key: Key): Written | undefined {
    const found = container[key];
    const isStandIn = typeof found === 'string' && found.startsWith(this.#prefix);
    if (!isStandIn && !(typeof found === 'number' && this.#doubles.has(found))) return undefined;
    const standIn = isStandIn ? found : undefined;
    const written = { value: Number(standIn?.slice(this.#prefix.length) ?? found), standIn, isPlaced: false };
    container[key] = written.value;
    this.#written.push(written);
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
  standIn(value: number, parent: Origin | undefined, key: Key): string | undefined {
    const written = parent?.members.get(key);
    if (written && !(written instanceof Origin) && Object.is(written.value, value)) {
      written.isPlaced = true;
      return written.standIn;
    }
    if (this.#doubles.size === 0 || !this.#doubles.has(keyOf(value))) return undefined;
    return `${this.#prefix}#${this.#strays.push(value) - 1}`;
  }

  /** Gives each stray's stand-in its digits. Throws a `TypeError` if it cannot tell whose they are. */
  placeStrays(text: string): string {
    if (this.#strays.length === 0) return text;
    const texts = this.#textsOfStrays();
    return text.replace(new RegExp(`"${this.#prefix}#(\\d+)"`, 'g'), (_, index) => texts[index]);
  }

  /** The text with numbers for its stand-ins. */
  restore(text: string): string {
    return this.#doubles.size === 0 ? text : text.replace(new RegExp(`"${this.#prefix}([^"]+)"`, 'g'), '$1');
  }

  /** Strays take, in order, the digits that have lost their place. Any beyond those are new numbers. */
  #textsOfStrays(): string[] {
    const groups = new Map<number | string, { indexes: number[]; displaced: Written[] }>();
    for (const [index, value] of this.#strays.entries()) {
      if (!groups.has(keyOf(value))) groups.set(keyOf(value), { indexes: [], displaced: [] });
      groups.get(keyOf(value))?.indexes.push(index);
    }
    for (const written of this.#written) {
      if (!written.isPlaced) groups.get(keyOf(written.value))?.displaced.push(written);
    }
    const result: string[] = new Array(this.#strays.length);
    for (const [key, { indexes, displaced }] of groups) {
      const value = Number(key);
      const other = displaced.find(({ standIn }) => standIn !== displaced[0].standIn);
      if (other && displaced.length !== indexes.length) {
        const both = [displaced[0], other]
          .map(({ standIn }) => standIn?.slice(this.#prefix.length) ?? value)
          .join(' and ');
        throw wrongValue(
          'the result of change',
          `cannot be written: ${both} are one double, and it is unclear which remains`,
        );
      }
      if (!Number.isFinite(value) && indexes.length > displaced.length) {
        throw wrongValue('the result of change', `cannot be written as JSON: it holds ${value}`);
      }
      for (const [i, index] of indexes.entries()) result[index] = JSON.stringify(displaced[i]?.standIn ?? value);
    }
    return result;
  }
}
