// Adds 1 to a counter 250 times when told to start, and reports its longest update.

import { once } from 'node:events';
import fs from 'node:fs/promises';

const [library, file] = process.argv.slice(2);

async function ours() {
  const { update } = await import('wasi-lockfile');
  return () => update(file, (count) => String(Number(count) + 1), { encoding: 'utf8', fsync: false, timeout: 60_000 });
}

async function theirs() {
  const { default: properLockfile } = await import('proper-lockfile');
  const { default: writeFileAtomic } = await import('write-file-atomic');
  return async () => {
    const release = await properLockfile.lock(file, {
      retries: { retries: 20, forever: true, minTimeout: 1, maxTimeout: 20 },
    });
    await writeFileAtomic(file, String(Number(await fs.readFile(file, 'utf8')) + 1), { fsync: false });
    await release();
  };
}

const add = await (library === 'ours' ? ours() : theirs());
process.send('ready');
await once(process, 'message');
let worst = 0;
for (let i = 0; i < 250; i++) {
  const start = performance.now();
  await add();
  worst = Math.max(worst, performance.now() - start);
}
process.send(worst, () => process.disconnect());
