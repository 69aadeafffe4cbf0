// Adds 1 to a counter 250 times when told to start, and reports its longest update.

import { once } from 'node:events';
import fs from 'node:fs';

const [library, file] = process.argv.slice(2);

async function ours() {
  const { update } = await import(library);
  return () => update(file, (count) => String(Number(count) + 1), { encoding: 'utf8', fsync: false, timeout: 60_000 });
}

/** The synchronous write is the faster. The synchronous lock cannot wait. */
async function theirs() {
  const { default: properLockfile } = await import('proper-lockfile');
  const { default: writeFileAtomic } = await import('write-file-atomic');
  return async () => {
    const release = await properLockfile.lock(file, {
      retries: { retries: 20, forever: true, minTimeout: 1, maxTimeout: 20 },
    });
    writeFileAtomic.sync(file, String(Number(fs.readFileSync(file, 'utf8')) + 1), { fsync: false });
    await release();
  };
}

const add = await (library === 'proper-lockfile' ? theirs() : ours());
process.send('ready');
await once(process, 'message');
let worst = 0;
for (let i = 0; i < 250; i++) {
  const start = performance.now();
  await add();
  worst = Math.max(worst, performance.now() - start);
}
process.send(worst, () => process.disconnect());
