// Lock and release.

import fs from 'node:fs';
import properLockfile from 'proper-lockfile';
import { lock, lockSync } from 'wasi-lockfile';
import { bareLock } from '../bare.js';
import { interleave, ratio, repeat, repeatAsync } from '../measure.js';

export default async function measure(directory) {
  const file = `${directory}/file`;
  fs.writeFileSync(file, '');
  const samples = await interleave(
    {
      ours: repeat(300, () => lockSync(file).rollbackSync()),
      bare: repeat(300, () => bareLock(file)),
      theirs: repeat(300, () => properLockfile.lockSync(file)()),
      oursAsync: repeatAsync(300, async () => (await lock(file)).rollback()),
      theirsAsync: repeatAsync(300, async () => (await properLockfile.lock(file))()),
    },
    31,
    15,
  );
  return [
    ratio('Lock and release, sync: proper-lockfile / bare calls', samples.theirs, samples.bare, 'µs'),
    ratio('Lock and release, sync: proper-lockfile / ours', samples.theirs, samples.ours, 'µs', { atLeast: 3 }),
    ratio('Lock and release, async: proper-lockfile / ours', samples.theirsAsync, samples.oursAsync, 'µs', {
      atLeast: 3,
    }),
  ];
}
