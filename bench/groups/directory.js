// What a directory of 200,000 files costs, against an empty one.

import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { TODAY } from '../builds.js';
import { amount, costs, race } from '../figures.js';
import { child, repeat } from '../measure.js';

const EMPTY = 'an empty directory';

export default async function* measure(directory) {
  const [huge, empty, other] = ['huge', 'empty', 'other'].map((name) => `${directory}/${name}`);
  for (const each of [huge, empty, other]) fs.mkdirSync(each);
  for (let i = 0; i < 200_000; i++) fs.writeFileSync(`${huge}/${i}`, '');
  execFileSync('sync');

  const first = (build, where) => child('first-in-directory.js', [build.url, other, where]);
  const extra = await race({ ours: (build) => () => first(build, huge) - first(build, empty), rounds: 15, warmups: 1 });
  yield amount('The first `lock: false` write among 200,000 files, more than among none', extra, 'ms', {
    atMost: 5,
    manual: true,
  });

  const cycling = ({ lib }, where) => repeat(200, () => lib.lockSync(`${where}/file`).rollbackSync());
  const others = { [EMPTY]: cycling(TODAY, empty) };
  const cycles = await race({ ours: (build) => cycling(build, huge), others, rounds: 21, warmups: 5 });
  yield costs('Lock and release among 200,000 files', cycles, 'µs', { [EMPTY]: {} });
}
