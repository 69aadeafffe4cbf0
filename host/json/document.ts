// A JSON file, from its bytes to a value and back, in the form that it had.

import { decode, type Encoding, encode } from './encoding.js';
import { findFault } from './fault.js';
import { type Layout, layoutOf, NEW_FILE, stringify } from './layout.js';
import { type Container, FragileNumbers, type Origin } from './numbers.js';
import { invalidJson, MAX_BYTES, MAX_DEPTH, tooLarge } from './refusals.js';
import { survey } from './survey.js';
import { writable } from './writable.js';

/** It is written once. */
export class JsonDocument {
  /** `undefined` for a file that is missing, empty or blank. */
  readonly value: unknown;
  readonly #encoding: Encoding = 'UTF-8';
  readonly #layout: Layout = NEW_FILE;
  readonly #numbers = new FragileNumbers();
  readonly #origin: Origin | undefined;
  /** What the value would be written as if nobody changed it, with stand-ins. */
  readonly #unchanged: string | undefined;

  /** `path` is for the errors, which are `EILSEQ` and `ERR_INVALID_JSON`. */
  constructor(
    bytes: Buffer | undefined,
    private readonly path: string,
  ) {
    if (bytes === undefined) return;
    const { text, encoding } = decode(bytes, path);
    if (text.trim() === '') return;

    const root = [this.#parse(text)];
    this.#encoding = encoding;
    this.#layout = layoutOf(text);
    this.#unchanged = this.#textOf(root[0]);
    this.#origin = this.#numbers.reveal(root as unknown as Container);
    this.value = root[0];
  }

  /** The new contents, or `undefined` if the value is the same. Throws a `TypeError` or `EFBIG`. */
  bytesFor(value: unknown): Buffer | undefined {
    const text = this.#textOf(writable(value, 'the result of change', this.#numbers, this.#origin));
    if (text === this.#unchanged) return undefined;
    const bytes = encode(this.#numbers.restore(text), this.#encoding);
    if (bytes.length > MAX_BYTES) throw tooLarge(this.path);
    return bytes;
  }

  #parse(text: string): unknown {
    const { tooDeepAt, fragile } = survey(text);
    if (tooDeepAt !== undefined) {
      throw invalidJson(this.path, text, { at: tooDeepAt, cause: `it is nested more than ${MAX_DEPTH} deep` });
    }
    try {
      return JSON.parse(this.#numbers.hide(text, fragile));
    } catch {
      throw invalidJson(this.path, text, findFault(text));
    }
  }

  #textOf(value: unknown): string {
    try {
      return this.#numbers.placeStrays(stringify(value, this.#layout));
    } catch (error) {
      // Longer than a string can be.
      throw error instanceof RangeError ? tooLarge(this.path) : error;
    }
  }
}
