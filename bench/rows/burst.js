// 1,000 durable calls on one file at once.

import assert from 'node:assert';
import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import writeFileAtomic from 'write-file-atomic';
import { releasedLibrary } from '../../test/support/release.js';
import { interleave, ratio, time } from '../measure.js';

const CALLS = 1000;
const increment = (text) => String(Number(text) + 1);

export default async function measure(directory, place) {
  const released = await import(releasedLibrary());
  const file = `${directory}/file`;
  const compare = async (work, contenders, call, expected) => {
    const [theirs, ours] = contenders.map((contender) => async () => {
      fs.writeFileSync(file, '');
      const ms = await time(() => Promise.all(Array.from({ length: CALLS }, (_, i) => call(contender, i))));
      assert.equal(fs.readFileSync(file, 'utf8'), expected);
      return ms;
    });
    const samples = await interleave({ theirs, ours }, 9, 3);
    // A flush costs nothing on tmpfs, so sharing one saves less.
    return ratio(work, samples.theirs, samples.ours, 'ms', place === 'disk' && { atLeast: 50 });
  };
  return [
    await compare(
      '1,000 durable writes at once: write-file-atomic / ours',
      [writeFileAtomic, lib.writeFile],
      (write, i) => write(file, String(i + 1)),
      String(CALLS),
    ),
    await compare(
      '1,000 durable updates at once, with `batch`: first release / ours',
      [released, lib],
      ({ update }) => update(file, increment, { encoding: 'utf8', batch: true }),
      String(CALLS),
    ),
    await compare(
      '1,000 durable appends at once: first release / ours',
      [released, lib],
      ({ appendFile }) => appendFile(file, 'x'),
      'x'.repeat(CALLS),
    ),
  ];
}
