// What the proof of death across containers costs, and how soon it frees a lock. Needs the right to make namespaces.

import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { lock, lockSync } from 'wasi-lockfile';
import { interleave, median, ratio, script } from '../measure.js';
import { costOfWaiting } from './waiting.js';

const CONTAINER = ['unshare', '--pid', '--fork', '--mount-proc', '--kill-child', '--uts', '--net'];
const PROGRAM = [process.execPath, '--expose-gc', script('children/in-container.js')];

function inContainer(...words) {
  return JSON.parse(execFileSync(CONTAINER[0], [...CONTAINER.slice(1), ...PROGRAM, ...words]));
}

/** Resolves to the function that kills the container, and waits until it is gone. */
async function holder(file) {
  const program = 'require(process.argv[1]).lockSync(process.argv[2]); console.log(); setTimeout(() => {}, 120000);';
  const words = [...CONTAINER.slice(1), process.execPath, '-e', program, script('../dist/index.cjs'), file];
  const running = spawn(CONTAINER[0], words);
  await once(running.stdout, 'data');
  const first = Number.parseInt(fs.readFileSync(`/proc/${running.pid}/task/${running.pid}/children`, 'utf8'), 10);
  return () => process.kill(first, 'SIGKILL') && once(running, 'exit');
}

async function recovery(file, twin) {
  await (await holder(file))();
  return inContainer('recover', file, twin);
}

async function replacing(file, twin) {
  const [inside, outside] = [CONTAINER, []].map((under) => {
    const [command, ...words] = [...under, ...PROGRAM, 'replace', file, twin];
    return spawn(command, words, { stdio: ['pipe', 'pipe', 'inherit'] });
  });
  const figures = [];
  for (const [fsync, count] of [
    [true, 20],
    [false, 100],
  ]) {
    const sampler = (running) => async () => {
      running.stdin.write(JSON.stringify({ count, fsync }));
      return Number((await once(running.stdout, 'data'))[0]);
    };
    const samples = await interleave({ inside: sampler(inside), outside: sampler(outside) }, 21, 10);
    const work = `Replace, ${twin}, ${fsync ? 'durable' : 'no fsync'}: in a container / outside`;
    figures.push(ratio(work, samples.inside, samples.outside, 'µs', { atMost: 1.3 }));
  }
  await Promise.all([inside, outside].map((running) => running.stdin.end() && once(running, 'exit')));
  return figures;
}

async function onDisk(file) {
  const ms = await interleave({ async: () => recovery(file, 'async'), sync: () => recovery(file, 'sync') }, 7);
  const waiting = (take) => () => costOfWaiting(take, file, holder);
  const cpu = await interleave({ async: waiting(lock), sync: waiting(lockSync) }, 3);
  const figures = [];
  for (const [twin, atMost] of Object.entries({ async: 10, sync: 100 })) {
    figures.push(
      { work: `Take over from a killed container and write, ${twin}`, value: median(ms[twin]), unit: ' ms', atMost },
      { work: `A 5 s wait for a container, ${twin}: share of a core`, value: median(cpu[twin]), unit: '%', atMost: 2 },
      ...(await replacing(file, twin)),
    );
  }
  return figures;
}

function endurance(file) {
  const [memory, descriptors] = inContainer('cycle', file);
  const work = '1,000,000 sync cycles in a container: growth of';
  return [
    { work: `${work} memory`, value: memory, unit: ' KiB', atMost: 512 },
    { work: `${work} descriptors`, value: descriptors, unit: '', atMost: 0 },
  ];
}

export default function measure(directory, place) {
  if (spawnSync(CONTAINER[0], [...CONTAINER.slice(1), 'true']).status !== 0) {
    console.error(`SKIPPED: containers on ${place}, for want of the right to make namespaces.`);
    return [];
  }
  return (place === 'disk' ? onDisk : endurance)(`${directory}/file`);
}
