// Replace 1 KiB without fsync.

import fs from 'node:fs';
import * as atomically from 'atomically';
import properLockfile from 'proper-lockfile';
import { writeFile, writeFileSync } from 'wasi-lockfile';
import writeFileAtomic from 'write-file-atomic';
import { bareReplace } from '../bare.js';
import { fastest, interleave, KIB, ratio, repeat, repeatAsync } from '../measure.js';

/** A new object each time, since write-file-atomic keeps the old file's mode in it. */
const options = () => ({ fsync: false });

function glued(file) {
  const release = properLockfile.lockSync(file);
  writeFileAtomic.sync(file, KIB, options());
  release();
}

async function gluedAsync(file) {
  const release = await properLockfile.lock(file);
  await writeFileAtomic(file, KIB, options());
  await release();
}

export default async function measure(directory, place) {
  const file = `${directory}/file`;
  fs.writeFileSync(file, KIB);
  const count = place === 'disk' ? 100 : 400;
  const sync = await interleave(
    {
      ours: repeat(count, () => writeFileSync(file, KIB, options())),
      bare: repeat(count, () => bareReplace(file)),
      atomic: repeat(count, () => writeFileAtomic.sync(file, KIB, options())),
      atomically: repeat(count, () => atomically.writeFileSync(file, KIB, options())),
      glued: repeat(count, () => glued(file)),
    },
    61,
    15,
  );
  const async = await interleave(
    {
      ours: repeatAsync(100, () => writeFile(file, KIB, options())),
      atomic: repeatAsync(100, () => writeFileAtomic(file, KIB, options())),
      atomically: repeatAsync(100, () => atomically.writeFile(file, KIB, options())),
      glued: repeatAsync(100, () => gluedAsync(file)),
    },
    21,
    10,
  );
  const lockless = { atLeast: place === 'disk' ? 1 : 1.1 };
  return [
    ratio(
      'Replace, sync: faster lockless peer / ours',
      fastest(sync.atomic, sync.atomically),
      sync.ours,
      'µs',
      lockless,
    ),
    ratio(
      'Replace, async: faster lockless peer / ours',
      fastest(async.atomic, async.atomically),
      async.ours,
      'µs',
      lockless,
    ),
    ratio('Replace, sync: ours / bare calls', sync.ours, sync.bare, 'µs', { atMost: 1.15 }),
    ratio('Replace, sync: glued peers / ours', sync.glued, sync.ours, 'µs', { atLeast: 2.4 }),
    ratio('Replace, async: glued peers / ours', async.glued, async.ours, 'µs', { atLeast: 2.4 }),
  ];
}
