// Files as people save them.

import { Buffer } from 'node:buffer';

export const SAMPLES = {
  'a byte-order mark': Buffer.from('\ufeffnaïve\n'),
  'UTF-16': Buffer.from('\ufeffnaïve\r\n', 'utf16le'),
  'Latin-1': Buffer.from('naïve\n', 'latin1'),
  CRLF: Buffer.from('one\r\ntwo\r\n'),
  'no final newline': Buffer.from('one\ntwo'),
  empty: Buffer.alloc(0),
  binary: Buffer.from(Array.from({ length: 300_000 }, (_, i) => (i * i + (i >> 8)) & 0xff)),
};

/** Code that leaves an open lock called `held`, a closed lock and a temporary file for the cleanup. */
export const HOLD = `const held = lib.lockSync('file'); held.writeSync('new'); lib.lockSync('closed').closeSync(); lib.tempFileSync({ dir: '.' });`;
