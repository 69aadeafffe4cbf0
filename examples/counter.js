// Eight processes, half of them synchronous, each add 1 to a counter 250 times, while this one reads.

import { fork } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { update, updateSync } from 'wasi-lockfile';

const [role, given] = process.argv.slice(2);
const addOne = (count) => `${Number(count) + 1}\n`;

if (role) {
  for (let i = 0; i < 250; i++) {
    if (role === 'sync') updateSync(given, addOne, { encoding: 'utf8' });
    else await update(given, addOne, { encoding: 'utf8' });
  }
} else {
  const file = path.join(fs.mkdtempSync(path.join(os.tmpdir(), 'counter-')), 'counter');
  fs.writeFileSync(file, '0\n');
  const writers = Array.from({ length: 8 }, (_, i) =>
    fork(fileURLToPath(import.meta.url), [i % 2 ? 'sync' : 'async', file]),
  );

  // A reader needs no lock.
  let torn = 0;
  const reader = setInterval(() => {
    if (!/^\d+\n$/.test(fs.readFileSync(file, 'utf8'))) torn++;
  }, 1);
  await Promise.all(writers.map((writer) => once(writer, 'exit')));
  clearInterval(reader);

  console.log(`The counter reads ${Number(fs.readFileSync(file, 'utf8'))}, after ${torn} torn reads.`);
  fs.rmSync(path.dirname(file), { recursive: true });
}
