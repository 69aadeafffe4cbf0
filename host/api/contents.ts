// The locked file's contents as `change` gets them.

import { Errno } from '../../assembly/portable/abi.js';
import { Failure, Goal } from '../../assembly/portable/failure.js';
import { Call } from '../../assembly/portable/protocol.js';
import { errorFor } from '../bridge/core.js';
import type { CoreFile } from '../bridge/core-file.js';
import { Buffer, builtin } from '../builtins.js';
import { LockError } from '../contract/errors.js';
import type { WaitContext, Work } from '../scheduling/work.js';

export type Contents = Buffer | string | undefined;

/** The limit of `fs.readFile`, on every runtime. */
const MAX_BYTES = 2 ** 31 - 1;
/** V8's longest string. */
const MAX_TEXT = 2 ** 29 - 24;

function limitFor(encoding: BufferEncoding | undefined): number {
  if (encoding === undefined) return MAX_BYTES;
  return /^(base64|hex)/i.test(encoding) ? MAX_TEXT / 2 : MAX_TEXT;
}

/** Undefined if writing the text back would not give the same bytes. */
function decode(bytes: Buffer, encoding: BufferEncoding): string | undefined {
  if (encoding === 'utf8') return builtin('buffer').isUtf8(bytes) ? bytes.toString() : undefined;
  const text = bytes.toString(encoding);
  return Buffer.from(text, encoding).equals(bytes) ? text : undefined;
}

/** On failure the lock is still held. */
export function* readContents(file: CoreFile, wait: WaitContext): Work<Contents> {
  const { encoding } = file.settings;
  const limit = limitFor(encoding);
  let bytes: Buffer | undefined;
  try {
    bytes = yield* file.read(limit, wait);
  } catch (error) {
    if (error instanceof LockError && error.code === 'EFBIG') {
      error.message += `\nupdate reads at most ${limit} bytes into one ${encoding ? 'string' : 'Buffer'}. For more, use lock() and streams.`;
    }
    throw error;
  }
  if (bytes === undefined || encoding === undefined) return bytes;
  const text = decode(bytes, encoding);
  if (text !== undefined) return text;
  const error = errorFor(new Failure(Errno.EILSEQ, Goal.Read, Call.None, file.shownPath));
  error.message += `\nIt is not valid ${encoding === 'utf8' ? 'UTF-8' : encoding}. Give its real encoding, or none to get its bytes.`;
  throw error;
}
