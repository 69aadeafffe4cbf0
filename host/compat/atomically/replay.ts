// A stream whose write may have to be tried again.

import type { Readable } from 'node:stream';
import type { Data } from '../../contract/types.js';
import { InputStream } from '../../queue/input-stream.js';

/** A stream is for data that may not fit into memory, so only this much of it is kept. */
const MAX_KEPT_BYTES: number = 16 * 2 ** 20;

export function isReadable(value: unknown): value is Readable {
  return typeof (value as Readable | undefined)?.pipe === 'function' && Symbol.asyncIterator in (value as Readable);
}

export class Replay {
  readonly #input: InputStream;
  /** All that has been read, until that is too much or the stream has failed. */
  #kept: Data[] | undefined = [];
  #size = 0;

  constructor(stream: Readable) {
    this.#input = new InputStream(stream);
  }

  /** Whether `fromStart` can still give all of it. */
  get isWhole(): boolean {
    return this.#kept !== undefined;
  }

  async *fromStart(): AsyncGenerator<Data> {
    yield* this.#kept ?? [];
    for (let next = await this.#read(); !next.done; next = await this.#read()) {
      const chunk = next.value as Data;
      this.#size += typeof chunk === 'string' ? chunk.length : chunk.byteLength;
      if (this.#size > MAX_KEPT_BYTES) this.#kept = undefined;
      this.#kept?.push(chunk);
      yield chunk;
    }
  }

  async #read(): Promise<IteratorResult<unknown>> {
    try {
      return await this.#input.next();
    } catch (error) {
      // Asked again, it would say that it has ended, and a part would be committed.
      this.#kept = undefined;
      throw error;
    }
  }

  abandon(): void {
    this.#input.abandon();
  }
}
