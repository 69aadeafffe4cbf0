// The limits of a JSON file, and the errors that leave one untouched.

import { LockError } from '../contract/errors.js';

/** The parsed value can take twenty times the file's size, and a heap that runs out ends the process. */
export const MAX_BYTES: number = 64 * 2 ** 20;
/** `JSON.stringify` recurses, and each runtime's stack ends somewhere else. */
export const MAX_DEPTH: number = 1000;

export function refusal(code: string, path: string, cause: string): LockError {
  return Object.assign(new LockError(code, `Unable to update '${path}': ${cause}`), { path });
}

export function tooLarge(path: string): LockError {
  return refusal(
    'EFBIG',
    path,
    `the new value would take more than ${MAX_BYTES / 2 ** 20} MiB, which updateJson could not read again.`,
  );
}

/** Something wrong at an offset of a text. */
export interface Fault {
  readonly at: number;
  readonly cause: string;
}

/** Lines and columns count from 1. The message quotes nothing of the file, which may hold secrets. */
export function invalidJson(path: string, text: string, { at, cause }: Fault): LockError {
  let line = 1;
  let lineStart = 0;
  for (const lineEnd of text.slice(0, at).matchAll(/\r\n?|\n/g)) {
    line++;
    lineStart = lineEnd.index + lineEnd[0].length;
  }
  const column = at - lineStart + 1;
  const error = refusal('ERR_INVALID_JSON', path, `invalid JSON at line ${line}, column ${column}: ${cause}.`);
  return Object.assign(error, { line, column });
}
