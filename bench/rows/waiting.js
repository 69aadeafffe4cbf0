// What waiting, recovery and a huge directory cost, and how long a large write holds the event loop.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { lock, lockSync, writeFile } from 'wasi-lockfile';
import { bareLock } from '../bare.js';
import { child, interleave, median, ratio, repeat, script, time } from '../measure.js';

async function holder(file) {
  const program = 'require(process.argv[1]).lockSync(process.argv[2]); console.log(); setTimeout(() => {}, 120000);';
  const running = spawn(process.execPath, ['-e', program, script('../dist/index.cjs'), file]);
  await once(running.stdout, 'data');
  return () => running.kill('SIGKILL') && once(running, 'exit');
}

/** In percent of a core, over five seconds. */
export async function costOfWaiting(take, file, hold = holder) {
  const kill = await hold(file);
  const before = process.cpuUsage();
  const ms = await time(async () => {
    try {
      await take(file, { timeout: 5000 });
    } catch (error) {
      if (error.code !== 'ELOCKED') throw error;
    }
  });
  const { user, system } = process.cpuUsage(before);
  await kill();
  lockSync(file).rollbackSync();
  return (user + system) / ms / 10;
}

/** A new process's import, takeover and write. */
async function recovery(file) {
  await (await holder(file))();
  return child('first-import.js', ['wasi-lockfile', file]);
}

async function noticingDeath(file) {
  const kill = await holder(file);
  const waiting = lock(file, { timeout: 60_000 });
  await new Promise((resolve) => setTimeout(resolve, 1000));
  return time(() => Promise.all([kill(), waiting.then((held) => held.rollback())]));
}

async function longestStall(file, data) {
  let [last, longest] = [performance.now(), 0];
  const ticker = setInterval(() => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  }, 1);
  await writeFile(file, data);
  await new Promise((resolve) => setTimeout(resolve, 2));
  clearInterval(ticker);
  // Removed here, or the next rename would have to free its blocks.
  fs.rmSync(file);
  return longest;
}

export default async function measure(directory) {
  const file = `${directory}/file`;
  const cpu = await interleave(
    { sync: () => costOfWaiting(lockSync, file), async: () => costOfWaiting(lock, file) },
    5,
  );
  const data = Buffer.alloc(256 << 20, 'x');
  const samples = await interleave(
    {
      recovery: () => recovery(file),
      death: () => noticingDeath(file),
      stall: () => longestStall(`${directory}/large`, data),
    },
    7,
  );

  fs.mkdirSync(`${directory}/huge`);
  for (let i = 0; i < 100_000; i++) fs.writeFileSync(`${directory}/huge/${i}`, '');
  const inside = `${directory}/huge/0`;
  const ours = (path) => repeat(200, () => lockSync(path).rollbackSync());
  const bare = (path) => repeat(200, () => bareLock(path));
  const cycles = await interleave(
    { huge: ours(inside), few: ours(file), bareHuge: bare(inside), bareFew: bare(file) },
    21,
    5,
  );

  return [
    { work: 'A 5 s wait, sync: share of a core', value: median(cpu.sync), unit: '%', atMost: 2 },
    { work: 'A 5 s wait, async: share of a core', value: median(cpu.async), unit: '%', atMost: 2 },
    {
      work: 'Import, take over from a dead holder, and write',
      value: median(samples.recovery),
      unit: ' ms',
      atMost: 50,
    },
    { work: 'From a holder’s death to its waiter’s lock', value: median(samples.death), unit: ' ms' },
    {
      work: 'Longest event-loop turn in a durable 256 MiB write',
      value: median(samples.stall),
      unit: ' ms',
      atMost: 10,
    },
    ratio('Lock and release, among 100,000 files / among few', cycles.huge, cycles.few, 'µs'),
    ratio('The same for the bare calls', cycles.bareHuge, cycles.bareFew, 'µs'),
  ];
}
