// An iterable or a stream that is to be written, from the moment of the call until the lock is ours.

import type { Readable } from 'node:stream';
import { wrongValue } from '../contract/errors.js';

type Chunks = Iterable<unknown> | AsyncIterable<unknown>;

export function isChunks(value: unknown): value is Chunks {
  return typeof value === 'object' && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value);
}

function ignore(): void {}

export class InputStream {
  ended = false;
  readonly #iterator: Iterator<unknown> | AsyncIterator<unknown>;
  readonly #stream: Readable | undefined;

  /** Claims `chunks` at once: a source that pushes would else lose what it sends while we wait. */
  constructor(chunks: Chunks) {
    const stream = chunks as Readable;
    if (typeof stream.pipe === 'function' && typeof stream.destroy === 'function') {
      if (stream.readableEnded && stream.readableDidRead) throw wrongValue('data', 'has already been read to its end');
      // The first keeps it from flowing, as a child's output would at its exit. The second keeps an
      // early failure from ending the process; reading throws it later.
      this.#stream = stream.on('readable', ignore).on('error', ignore);
    }
    this.#iterator = Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]();
  }

  next(): IteratorResult<unknown> | Promise<IteratorResult<unknown>> {
    return this.#iterator.next();
  }

  /** Not awaited: a source that is stuck in `next` would answer only when that does. */
  abandon(): void {
    (async () => this.#iterator.return?.())().catch(ignore);
    this.#stream?.destroy();
  }
}
