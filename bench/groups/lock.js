// Lock and release.

import fs from 'node:fs';
import properLockfile from 'proper-lockfile';
import { bareLock } from '../bare.js';
import { race, speeds } from '../figures.js';
import { repeat, repeatAsync } from '../measure.js';

const ROUNDS = { rounds: 21, warmups: 10 };

export default async function* measure(directory) {
  const file = `${directory}/file`;
  fs.writeFileSync(file, '');
  const sync = await race({
    ours: ({ lib }) => repeat(300, () => lib.lockSync(file).rollbackSync()),
    others: {
      'proper-lockfile': repeat(300, () => properLockfile.lockSync(file)()),
      'the bare system calls': repeat(300, () => bareLock(file)),
    },
    ...ROUNDS,
  });
  yield speeds('Lock and release, sync', sync, 'µs', {
    'proper-lockfile': { atLeast: 3, manual: true },
    'the bare system calls': {},
  });

  const async = await race({
    ours: ({ lib }) => repeatAsync(100, async () => (await lib.lock(file)).rollback()),
    others: { 'proper-lockfile': repeatAsync(100, async () => (await properLockfile.lock(file))()) },
    ...ROUNDS,
  });
  yield speeds('Lock and release, async', async, 'µs', { 'proper-lockfile': { atLeast: 3 } });
}
