// 8 processes each add 1 to a counter 250 times, without fsync.

import assert from 'node:assert';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { releasedLibrary } from '../../test/support/release.js';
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
  const runs = await interleave(
    {
      ours: () => race('wasi-lockfile', file),
      theirs: () => race('proper-lockfile', file),
      released: () => race(releasedLibrary(), file),
    },
    9,
  );
  const against = (name, key) => [runs[name], runs.ours].map((samples) => samples.map((run) => run[key]));
  return [
    ratio('8 × 250 updates: both peers / ours', ...against('theirs', 'total'), 'ms', { atLeast: 3 }),
    ratio('8 × 250 updates: first release / ours', ...against('released', 'total'), 'ms'),
    ratio('The worst wait: both peers / ours', ...against('theirs', 'worst'), 'ms', { atLeast: 1 }),
    ratio('The worst wait: first release / ours', ...against('released', 'worst'), 'ms', { atLeast: 1 }),
  ];
}
