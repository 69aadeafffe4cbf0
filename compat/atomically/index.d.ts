/// <reference types="node" />

import type { Readable } from 'node:stream';

export type Encoding =
  'utf8' | 'utf-8' | 'utf16le' | 'ucs2' | 'ucs-2' | 'latin1' | 'binary' | 'ascii' | 'base64' | 'hex';

export type ReadOptions = {
  encoding?: Encoding | null | undefined;
  /** Has no effect on a read. */
  mode?: number | string | false | undefined;
  /** For how many ms an error that may pass is retried. Default 7,500, or 1,000 for a `Sync` call. */
  timeout?: number | undefined;
};

export type WriteOptions = {
  encoding?: Encoding | null | undefined;
  /** A number or an octal string. Default: the old file's. With false or 0o666, a new file's, under the umask. */
  mode?: number | string | false | undefined;
  /** Default: the old file's owner. With false, the file is ours. */
  chown?: { uid: number; gid: number } | false | undefined;
  /** Default true. Flush the file before the rename, and the directory after it. */
  fsync?: boolean | undefined;
  /** Default true. With false, the file is flushed after the call has ended. */
  fsyncWait?: boolean | undefined;
  /** For how many ms an error that may pass is retried. Default 7,500, or 1,000 for a `Sync` call. */
  timeout?: number | undefined;
  /** An async write waits for this, and calls the function that it gives when it has ended, well or not. */
  schedule?: ((path: string) => Promise<() => void>) | undefined;
  /** Names the temporary file. A file that has that name is removed. */
  tmpCreate?: ((path: string) => string) | undefined;
  /** Gets the temporary file's path, at each try. It is not awaited. */
  tmpCreated?: ((path: string) => void) | undefined;
  /** Default true. With false, the temporary file of a failed write stays. */
  tmpPurge?: boolean | undefined;
};

type Data = string | Uint8Array | undefined;
// biome-ignore lint/suspicious/noConfusingVoidType: callbacks that were written for the original have this parameter
type Callback = (error: NodeJS.ErrnoException | void) => void;

/** Reads a file as `node:fs` does, with retries. */
export function readFile(path: string, options: Encoding | (ReadOptions & { encoding: string })): Promise<string>;
export function readFile(path: string, options?: ReadOptions): Promise<Buffer>;
/** As `readFile`, blocking. */
export function readFileSync(path: string, options: Encoding | (ReadOptions & { encoding: string })): string;
export function readFileSync(path: string, options?: ReadOptions): Buffer;

/** Replaces a file, without a lock, and makes missing directories. On failure the file is as it was. */
export function writeFile(path: string, data: Data | Readable, callback?: Callback): Promise<void>;
export function writeFile(
  path: string,
  data: Data | Readable,
  options?: Encoding | WriteOptions,
  callback?: Callback,
): Promise<void>;
/** As `writeFile`, blocking. */
export function writeFileSync(path: string, data: Data, options?: Encoding | WriteOptions): void;
