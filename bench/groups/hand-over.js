// From a release to an async waiter's lock, after a hold of 1 s.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { duration, race } from '../figures.js';
import { script } from '../measure.js';

async function handOver({ url, lib }, file) {
  const holder = spawn(process.execPath, [script('children/holder.js'), url, file]);
  await once(holder.stdout, 'data');
  const held = await lib.lock(file, { timeout: 60_000 });
  const taken = process.hrtime.bigint();
  held.rollbackSync();
  holder.stdin.end();
  const [[released]] = await Promise.all([once(holder.stdout, 'data'), once(holder, 'exit')]);
  return Number(taken - BigInt(String(released))) / 1e6;
}

export default async function* measure(directory) {
  const samples = await race({ ours: (build) => () => handOver(build, `${directory}/file`), rounds: 9, warmups: 1 });
  yield duration('From a release to an async waiter’s lock', samples, 'ms', { atMost: 5, manual: true });
}
