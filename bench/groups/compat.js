// The drop-in replacements against their originals.

import fs from 'node:fs';
import { createRequire } from 'node:module';
import { race, speeds } from '../figures.js';
import { KIB, repeat, repeatAsync } from '../measure.js';

const AS_FAST = { atLeast: 1 };
const require = createRequire(import.meta.url);

async function compare(work, name, sampler, aim) {
  const ours = (build) => sampler(build.dropIn(name));
  const samples = await race({ ours, others: { [name]: sampler(require(name)) }, rounds: 21, warmups: 8 });
  return speeds(work, samples, 'µs', { [name]: aim });
}

export default async function* measure(directory) {
  const file = `${directory}/file`;
  fs.writeFileSync(file, KIB);
  const lockSync = (library) => repeat(100, () => library.lockSync(file)());
  const lock = (library) => repeatAsync(100, async () => (await library.lock(file))());
  const writeSync = (count, fsync) => (library) => repeat(count, () => library.sync(file, KIB, { fsync }));
  const write = (count, fsync) => (library) => repeatAsync(count, () => library(file, KIB, { fsync }));
  yield compare('Lock and release by the drop-in, sync', 'proper-lockfile', lockSync, { ...AS_FAST, manual: true });
  yield compare('Lock and release by the drop-in, async', 'proper-lockfile', lock, AS_FAST);
  yield compare('Write by the drop-in, sync', 'write-file-atomic', writeSync(100, false), AS_FAST);
  yield compare('Write by the drop-in, async', 'write-file-atomic', write(50, false), AS_FAST);
  // Only the replacement flushes the directory too.
  yield compare('Durable write by the drop-in, sync', 'write-file-atomic', writeSync(10, true), { manual: true });
  yield compare('Durable write by the drop-in, async', 'write-file-atomic', write(10, true), {});
}
