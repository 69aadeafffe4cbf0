// 8 processes each add 1 to a counter 250 times, without fsync.

import assert from 'node:assert';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { interleave, ratio, script } from '../measure.js';

async function race(library, file) {
  fs.writeFileSync(file, '0');
  const adders = Array.from({ length: 8 }, () => fork(script('children/adder.js'), [library, file]));
  const all = (event) => Promise.all(adders.map((adder) => once(adder, event)));
  const exited = all('exit');
  await all('message');
  const start = performance.now();
  for (const adder of adders) adder.send('go');
  const worst = Math.max(...(await all('message')).map(([ms]) => ms));
  const total = performance.now() - start;
  await exited;
  assert.equal(fs.readFileSync(file, 'utf8'), '2000');
  return { total, worst };
}

export default async function measure(directory) {
  const file = `${directory}/counter`;
  const { ours, theirs } = await interleave({ ours: () => race('ours', file), theirs: () => race('theirs', file) }, 5);
  const both = (key) => [theirs, ours].map((runs) => runs.map((run) => run[key]));
  return [
    ratio('8 × 250 updates: glued peers / ours', ...both('total'), 'ms', { atLeast: 3 }),
    ratio('Their worst wait / ours', ...both('worst'), 'ms', { atLeast: 1 }),
  ];
}
