import type { Writable } from 'node:stream';
import { builtin } from '../../builtins.js';

/** A `Writable` into a file, whose owner can wait until it has passed on all that it was given. */
export class FileStream {
  readonly writable: Writable;
  #drained: (() => void) | undefined;

  /** `markFailed` is called if the stream ends without all of its data having been written. */
  constructor(write: (chunk: Buffer) => Promise<void>, markFailed: () => void) {
    this.writable = new (builtin('stream').Writable)({
      write: (chunk: Buffer, _encoding, done): void => {
        write(chunk)
          .then(() => done(), done)
          .then(() => this.#notify());
      },
      destroy: (error, done): void => {
        if (error || this.writable.writableLength > 0) markFailed();
        done(error);
        this.#notify();
      },
    });
  }

  get busy(): boolean {
    return this.writable.writableLength > 0 && !this.writable.destroyed;
  }

  /** For one waiter at a time, while `busy`. */
  drained(): Promise<void> {
    while (this.writable.writableCorked > 0) this.writable.uncork();
    return new Promise((resolve) => {
      this.#drained = resolve;
    });
  }

  #notify(): void {
    if (!this.busy) this.#drained?.();
  }
}
