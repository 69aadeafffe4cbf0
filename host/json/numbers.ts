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
  readonly digits: string;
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
  readonly #prefix = `number${Math.random().toString(36).slice(2)}:`;
  /** All numbers of the file that give the same double as a fragile one, in order. */
  readonly #byValue = new Map<number | string, Written[]>();
  readonly #origins = new Map<object, Origin>();
  /** The doubles of the new value that are not where one was. Their stand-ins have `#` and an index. */
  readonly #strays: number[] = [];

  /** The text with stand-ins. */
  hide(text: string, fragile: Survey['fragile']): string {
    let hidden = '';
    let done = 0;
    for (const [start, end] of fragile) {
      const digits = text.slice(start, end);
      this.#byValue.set(keyOf(Number(digits)), []);
      hidden += `${text.slice(done, start)}"${this.#prefix}${digits}"`;
      done = end;
    }
    return hidden + text.slice(done);
  }

  /** Puts doubles in the place of the stand-ins, and notes where they are. */
  reveal(container: Container): Origin | undefined {
    if (this.#byValue.size === 0) return undefined;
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
    if (!isStandIn && !(typeof found === 'number' && this.#byValue.has(found))) return undefined;
    const digits = isStandIn ? found.slice(this.#prefix.length) : String(found);
    const written = { value: Number(digits), digits, isPlaced: false };
    container[key] = written.value;
    this.#byValue.get(keyOf(written.value))?.push(written);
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
      return this.#prefix + written.digits;
    }
    if (this.#byValue.size === 0 || !this.#byValue.has(keyOf(value))) return undefined;
    return `${this.#prefix}#${this.#strays.push(value) - 1}`;
  }

  /** The text with digits for its stand-ins. Throws a `TypeError` if it cannot tell whose they are. */
  restore(text: string): string {
    if (this.#byValue.size === 0) return text;
    const moved = this.#digitsOfStrays();
    const standIns = new RegExp(`"${this.#prefix}([^"]+)"`, 'g');
    if (moved.length === 0) return text.replace(standIns, '$1');
    return text.replace(standIns, (_, digits: string) => (digits[0] === '#' ? moved[Number(digits.slice(1))] : digits));
  }

  /** Strays take, in order, the digits that have lost their place. Any beyond those are new numbers. */
  #digitsOfStrays(): string[] {
    const indexesByValue = new Map<number | string, number[]>();
    for (const [index, value] of this.#strays.entries()) {
      const indexes = indexesByValue.get(keyOf(value)) ?? [];
      indexes.push(index);
      indexesByValue.set(keyOf(value), indexes);
    }
    const result: string[] = new Array(this.#strays.length);
    for (const [key, indexes] of indexesByValue) {
      const value = Number(key);
      const displaced = (this.#byValue.get(key) as Written[]).filter(({ isPlaced }) => !isPlaced);
      const other = displaced.find(({ digits }) => digits !== displaced[0].digits);
      if (other && displaced.length !== indexes.length) {
        const both = `${displaced[0].digits} and ${other.digits}`;
        throw wrongValue(
          'the result of change',
          `cannot be written: ${both} are one double, and it is unclear which remains`,
        );
      }
      if (!Number.isFinite(value) && indexes.length > displaced.length) {
        throw wrongValue('the result of change', `cannot be written as JSON: it holds ${value}`);
      }
      for (const [i, index] of indexes.entries()) result[index] = displaced[i]?.digits ?? JSON.stringify(value);
    }
    return result;
  }
}
