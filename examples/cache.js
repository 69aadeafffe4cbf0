// A cache that many builds use at once, and a job that prunes it when none does.
//
//   node examples/cache.js DIRECTORY build NAME   uses the entry NAME, and makes it if it is missing
//   node examples/cache.js DIRECTORY prune KEEP   removes all but the KEEP entries that were used last

import fs from 'node:fs/promises';
import path from 'node:path';
import { withLock, withReadLock, writeFile } from 'wasi-lockfile';

const [cache, command, word] = process.argv.slice(2);
const PATIENTLY = { timeout: Infinity };

/** No entry goes while a build runs. Builds may add entries side by side, since each is written atomically. */
async function build() {
  const entry = path.join(cache, encodeURIComponent(word));
  const isCached = await fs.utimes(entry, new Date(), new Date()).then(
    () => true,
    () => false,
  );
  if (!isCached) await writeFile(entry, `the output for ${word}`, { mkdir: true });
  console.log(`${isCached ? 'Reused' : 'Built'} ${await fs.readFile(entry, 'utf8')}.`);
}

/** It waits for the builds that run, and those that come later wait for it. */
async function prune() {
  await fs.mkdir(cache, { recursive: true });
  const paths = (await fs.readdir(cache)).map((name) => path.join(cache, name));
  const entries = await Promise.all(paths.map(async (entry) => ({ entry, used: (await fs.lstat(entry)).mtimeMs })));
  const old = entries.sort((a, b) => b.used - a.used).slice(Number(word));
  for (const { entry } of old) await fs.rm(entry, { recursive: true });
  console.log(`Pruned ${old.length} of ${entries.length} entries.`);
}

if (command === 'build' && word) {
  await withReadLock(cache, build, PATIENTLY);
} else if (command === 'prune' && /^\d+$/.test(word)) {
  await withLock(cache, prune, PATIENTLY);
} else {
  console.error('Usage: node examples/cache.js DIRECTORY build NAME | DIRECTORY prune KEEP');
  process.exitCode = 2;
}
