// What all or nothing costs: two files against the release, and each file at 10,000 against 1,000.

import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import * as current from 'wasi-lockfile';
import { releasedLibrary } from '../../test/support/release.js';
import { interleave, KIB, ratio, repeat, script, time } from '../measure.js';

/** File number `i` is in directory number `i % directories`. */
function makeFiles(root, count, directories) {
  return Array.from({ length: count }, (_, i) => {
    const directory = `${root}/${i % directories}`;
    if (i < directories) fs.mkdirSync(directory, { recursive: true });
    fs.writeFileSync(`${directory}/${i}`, 'old');
    return `${directory}/${i}`;
  });
}

async function twoFiles(root, directories, where) {
  const files = makeFiles(`${root}/pair-${directories}`, 2, directories);
  const sampler = (lib) => repeat(20, () => lib.updateAllSync(files, () => [KIB, KIB]));
  const samplers = { ours: sampler(current), release: sampler(await import(releasedLibrary())) };
  const { ours, release } = await interleave(samplers, 21, 3);
  return ratio(`\`updateAll\` of two files ${where}, durable: now / release`, ours, release, 'µs', { atMost: 2 });
}

function commit(files) {
  return time(() => current.updateAllSync(files, () => files.map(() => 'new'), { fsync: false }));
}

async function recover(files) {
  const text = String(Math.random());
  spawnSync(process.execPath, [script('children/killed-commit.js'), text], { input: JSON.stringify(files) });
  let found;
  const ms = await time(() => {
    found = current.readAllSync(files, { encoding: 'utf8', timeout: 0 });
  });
  if (found.some((contents) => contents !== text)) throw new Error('The killed commit was not finished.');
  return ms;
}

export default async function measure(directory) {
  const figures = [
    await twoFiles(directory, 1, 'in one directory'),
    await twoFiles(directory, 2, 'in two directories'),
  ];
  const [manyFiles, fewFiles] = [10_000, 1000].map((count) => makeFiles(`${directory}/${count}`, count, 10));
  for (const [name, work] of Object.entries({ 'A commit': commit, 'Recovery of a decided commit': recover })) {
    const sampler = (files) => async () => ((await work(files)) * 1000) / files.length;
    const { many, few } = await interleave({ many: sampler(manyFiles), few: sampler(fewFiles) }, 3, 1);
    figures.push(ratio(`${name} in ten directories, for each file: 10,000 / 1,000`, many, few, 'µs', { atMost: 1.5 }));
  }
  return figures;
}
