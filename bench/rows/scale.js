// The cost for each file, at 10,000 files and at 1,000, without fsync.

import fs from 'node:fs';
import { lockSync, updateAll } from 'wasi-lockfile';
import { interleave, ratio, time } from '../measure.js';

function holdAll(files) {
  const locks = files.map((file) => lockSync(file));
  for (const held of locks) held.rollbackSync();
}

function changeAll(files) {
  return updateAll(files, (current) => current.map(() => 'x'), { fsync: false });
}

export default async function measure(directory) {
  const sampler = (work, count) => {
    fs.mkdirSync(`${directory}/${count}`, { recursive: true });
    const files = Array.from({ length: count }, (_, i) => `${directory}/${count}/${i}`);
    for (const file of files) fs.writeFileSync(file, '');
    return async () => ((await time(() => work(files))) * 1000) / count;
  };
  const figures = [];
  for (const [name, work] of Object.entries({ '`updateAll`': changeAll, 'Locks held at once': holdAll })) {
    const { many, few } = await interleave({ many: sampler(work, 10_000), few: sampler(work, 1000) }, 5, 1);
    figures.push(ratio(`${name}, for each file: 10,000 / 1,000`, many, few, 'µs', { atMost: 1.5 }));
  }
  return figures;
}
