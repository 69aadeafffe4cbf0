// Keeps the async writes of a file in order while one of them is being tried again, and so out of the library's queue.

import { builtin } from '../../builtins.js';

export class WriteOrder {
  /** The latest write of each file that has one under way. */
  readonly #latest: Map<string, Promise<void>> = new Map();

  async run(path: string, write: () => Promise<void>): Promise<void> {
    const key = builtin('path').resolve(path);
    const written = this.#latest.get(key)?.then(write, write) ?? write();
    this.#latest.set(key, written);
    try {
      await written;
    } finally {
      if (this.#latest.get(key) === written) this.#latest.delete(key);
    }
  }
}
