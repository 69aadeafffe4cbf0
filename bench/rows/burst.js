// 1,000 durable writes to one file at once.

import assert from 'node:assert';
import fs from 'node:fs';
import { writeFile } from 'wasi-lockfile';
import writeFileAtomic from 'write-file-atomic';
import { interleave, ratio, time } from '../measure.js';

export default async function measure(directory) {
  const file = `${directory}/file`;
  const burst = (write) => async () => {
    fs.writeFileSync(file, '');
    const ms = await time(() => Promise.all(Array.from({ length: 1000 }, (_, i) => write(file, String(i)))));
    assert.equal(fs.readFileSync(file, 'utf8'), '999');
    return ms;
  };
  const { ours, theirs } = await interleave({ ours: burst(writeFile), theirs: burst(writeFileAtomic) }, 7, 1);
  return [ratio('1,000 durable writes at once: write-file-atomic / ours', theirs, ours, 'ms', { atLeast: 50 })];
}
