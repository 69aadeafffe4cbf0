/// <reference types="node" />

type File = string | URL | Buffer;
type OptionsOrEncoding = writeFileAtomic.Options | BufferEncoding;

/** Replaces a file, without a lock. Data that is not bytes goes through `String()`. On failure the file is as it was. */
declare function writeFileAtomic(file: File, data: unknown, callback: writeFileAtomic.Callback): Promise<void>;
declare function writeFileAtomic(
  file: File,
  data: unknown,
  options?: OptionsOrEncoding,
  callback?: writeFileAtomic.Callback,
): Promise<void>;

declare namespace writeFileAtomic {
  interface Options {
    encoding?: BufferEncoding | '' | null | undefined;
    /** Default true. Flush the file before the rename, and the directory after it. */
    fsync?: boolean | undefined;
    /** A number or an octal string. Default: the old file's. With false, a new file's. */
    mode?: number | string | false | undefined;
    /** Default: the old file's owner. With false, the file is ours. */
    chown?: { uid: number; gid: number } | false | undefined;
    /** Gets the temporary file's path. The async call awaits it, and a throw ends the write. */
    tmpfileCreated?: ((path: string) => unknown) | undefined;
  }

  type Callback = (error?: NodeJS.ErrnoException) => unknown;

  /** The same, blocking. */
  function sync(file: File, data: unknown, options?: OptionsOrEncoding): void;
}

export = writeFileAtomic;
