// From a release to an async waiter's lock, after a hold of 1 s.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { lock } from 'wasi-lockfile';
import { releasedLibrary } from '../../test/support/release.js';
import { interleave, ratio, script } from '../measure.js';

async function handOver(take, file) {
  const holder = spawn(process.execPath, [script('children/holder.js'), file]);
  await once(holder.stdout, 'data');
  const held = await take(file, { timeout: 60_000 });
  const taken = process.hrtime.bigint();
  held.rollbackSync();
  holder.stdin.end();
  const [[released]] = await Promise.all([once(holder.stdout, 'data'), once(holder, 'exit')]);
  return Number(taken - BigInt(String(released))) / 1e6;
}

export default async function measure(directory) {
  const released = await import(releasedLibrary());
  const file = `${directory}/file`;
  const { ours, theirs } = await interleave(
    { ours: () => handOver(lock, file), theirs: () => handOver(released.lock, file) },
    21,
    2,
  );
  return [ratio('From a release to an async waiter’s lock: first release / ours', theirs, ours, 'ms', { atLeast: 8 })];
}
