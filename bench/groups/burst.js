// 1,000 durable calls on one file at once.

import assert from 'node:assert';
import fs from 'node:fs';
import writeFileAtomic from 'write-file-atomic';
import { duration, race, speeds } from '../figures.js';
import { time } from '../measure.js';

const CALLS = 1000;
const increment = (text) => String(Number(text) + 1);

export default async function* measure(directory) {
  const file = `${directory}/file`;
  const burst = (call, expected) => async () => {
    fs.writeFileSync(file, '');
    const ms = await time(() => Promise.all(Array.from({ length: CALLS }, (_, i) => call(i))));
    assert.equal(fs.readFileSync(file, 'utf8'), expected);
    return ms;
  };

  const writing = (write) => burst((i) => write(file, String(i + 1)), String(CALLS));
  const writes = await race({
    ours: ({ lib }) => writing(lib.writeFile),
    others: { 'write-file-atomic': writing(writeFileAtomic) },
    rounds: 7,
    warmups: 2,
  });
  yield speeds('1,000 durable writes at once', writes, 'ms', {
    'write-file-atomic': { atLeast: 50, manual: true, headline: true },
  });

  // No peer has these.
  const rows = {
    '1,000 durable updates at once, with `batch`': ({ lib }) =>
      burst(() => lib.update(file, increment, { encoding: 'utf8', batch: true }), String(CALLS)),
    '1,000 durable appends at once': ({ lib }) => burst(() => lib.appendFile(file, 'x'), 'x'.repeat(CALLS)),
  };
  for (const [work, ours] of Object.entries(rows)) {
    yield duration(work, await race({ ours, rounds: 31, warmups: 10 }), 'ms', { manual: true });
  }
}
