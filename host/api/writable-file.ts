// The methods that `LockFile` and `TempFile` share.

import type { Writable } from 'node:stream';
import { Errno } from '../../assembly/portable/abi.js';
import { Call, Step } from '../../assembly/portable/protocol.js';
import { Action } from '../../assembly/state.js';
import { commit } from '../bridge/commit.js';
import { dataOf } from '../contract/options.js';
import type { BufferedWriter, Data } from '../contract/types.js';
import { finished, type Work } from '../scheduling/work.js';
import type { Handle, Operation } from './call-order.js';
import { FileStream } from './write-stream.js';

/** Before 20.4, Node has these symbols only under such names. */
const dispose: typeof Symbol.dispose = Symbol.dispose ?? Symbol.for('nodejs.dispose');
const asyncDispose: typeof Symbol.asyncDispose = Symbol.asyncDispose ?? Symbol.for('nodejs.asyncDispose');

/** The rename into place, or onto `to`. */
export function committing(handle: Handle, to: string | undefined): Operation {
  return (pace): Work<boolean> => {
    const file = handle.require(Action.Commit);
    handle.ending();
    return commit(file, pace, to);
  };
}

export function rollbackLater(handle: Handle): Promise<void> {
  return handle.later(() => finished(handle.rollbackNow()), false);
}

export class WritableFile {
  readonly #handle: Handle;
  declare [Symbol.dispose]: () => void;
  declare [Symbol.asyncDispose]: () => Promise<void>;

  static {
    WritableFile.prototype[dispose] = function (this: WritableFile): void {
      this.#handle.rollbackNow();
    };
    WritableFile.prototype[asyncDispose] = function (this: WritableFile): Promise<void> {
      return rollbackLater(this.#handle);
    };
  }

  constructor(handle: Handle) {
    this.#handle = handle;
  }

  get fd(): number {
    return this.#handle.fd;
  }

  #writing(data: unknown): Operation {
    const checked = dataOf(data);
    return (pace): Work => this.#handle.require(Action.Write).write(checked, pace);
  }

  #closing(): Operation {
    return (): Work => finished(this.#handle.require(Action.Close).close());
  }

  #reopening(): Operation {
    return (): Work => finished(this.#handle.require(Action.Reopen).reopen());
  }

  async write(data: Data): Promise<void> {
    return this.#handle.later(this.#writing(data));
  }

  writeSync(data: Data): void {
    this.#handle.now(this.#writing(data));
  }

  close(): Promise<void> {
    return this.#handle.later(this.#closing());
  }

  closeSync(): void {
    this.#handle.now(this.#closing());
  }

  reopen(): Promise<void> {
    return this.#handle.later(this.#reopening());
  }

  reopenSync(): void {
    this.#handle.now(this.#reopening());
  }

  /** Claims this opening's one writer, whose writes fail once the opening is over. */
  #attach(): { writing: (data: Data, buffered: boolean) => Operation; markFailed: () => void } {
    const file = this.#handle.require(Action.Attach);
    const { core, handle } = file;
    core.must(core.exports.attach(handle));
    const opening = core.exports.opening(handle);
    return {
      writing: (data, buffered) => (pace) => {
        core.must(core.exports.checkWriter(handle, opening));
        return file.write(data, pace, buffered);
      },
      markFailed: (): void => {
        if (core.exports.checkWriter(handle, opening) === Step.Done)
          core.exports.markFailed(handle, Errno.ECANCELED, Call.None);
      },
    };
  }

  bufferedWriter(): BufferedWriter {
    const { writing } = this.#attach();
    return {
      write: (data): void => this.#handle.now(writing(dataOf(data), true)),
      flush: (): void => this.#handle.now(writing('', false)),
    };
  }

  createWriteStream(): Writable {
    const { writing, markFailed } = this.#attach();
    this.#handle.stream = new FileStream((chunk) => this.#handle.fromStream(writing(chunk, false)), markFailed);
    return this.#handle.stream.writable;
  }
}
