// The first names in a directory, at a cost that does not grow with it.

import { fs } from '../../builtins.js';

/** A directory of up to this size has a few thousand entries at most, and is quickest to read whole. */
const SMALL_BYTES = 32 << 10;
/** Their `opendir` reads the whole directory before it gives the first name. */
const READS_WHOLE: boolean = 'Deno' in globalThis || 'Bun' in globalThis;

/** `count` of them or more, if it has that many. None for a large directory, if the runtime can only read all. */
export function firstNames(path: string, count: number): string[] {
  // Windows gives no size.
  const { size } = fs.statSync(path);
  if (size > 0 && size <= SMALL_BYTES) return fs.readdirSync(path);
  if (size > 0 && READS_WHOLE) return [];
  const names: string[] = [];
  const directory = fs.opendirSync(path, { bufferSize: 256 });
  try {
    for (let entry = directory.readSync(); entry && names.push(entry.name) < count; ) entry = directory.readSync();
  } finally {
    directory.closeSync();
  }
  return names;
}
