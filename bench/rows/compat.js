// The drop-in replacements against their originals.

import fs from 'node:fs';
import properLockfile from 'proper-lockfile';
import ourLockfile from 'wasi-lockfile/compat/proper-lockfile';
import ourWrite from 'wasi-lockfile/compat/write-file-atomic';
import writeFileAtomic from 'write-file-atomic';
import { interleave, KIB, ratio, repeat, repeatAsync } from '../measure.js';

const AS_FAST = { atLeast: 1 };

export default async function measure(directory) {
  const file = `${directory}/file`;
  fs.writeFileSync(file, KIB);
  const compare = async (work, [original, replacement], sampler, target) => {
    const { theirs, ours } = await interleave({ theirs: sampler(original), ours: sampler(replacement) }, 31, 10);
    return ratio(`${work}: original / replacement`, theirs, ours, 'µs', target);
  };
  const locks = [properLockfile, ourLockfile];
  const writes = [writeFileAtomic, ourWrite];
  const lockSync = (library) => repeat(200, () => library.lockSync(file)());
  const lock = (library) => repeatAsync(200, async () => (await library.lock(file))());
  const writeSync = (count, fsync) => (library) => repeat(count, () => library.sync(file, KIB, { fsync }));
  const write = (count, fsync) => (library) => repeatAsync(count, () => library(file, KIB, { fsync }));
  return [
    await compare('proper-lockfile, lock and release, sync', locks, lockSync, AS_FAST),
    await compare('proper-lockfile, lock and release, async', locks, lock, AS_FAST),
    await compare('write-file-atomic, sync', writes, writeSync(200, false), AS_FAST),
    await compare('write-file-atomic, async', writes, write(100, false), AS_FAST),
    // Only the replacement flushes the directory too.
    await compare('write-file-atomic, durable, sync', writes, writeSync(10, true)),
    await compare('write-file-atomic, durable, async', writes, write(10, true)),
  ];
}
