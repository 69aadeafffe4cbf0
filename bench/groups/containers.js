// What the proof of death across containers costs, and how soon it frees a lock. Needs the right to make namespaces.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { TODAY } from '../builds.js';
import { costs, duration, race } from '../figures.js';
import { CONTAINER, canMakeContainers, costOfWaiting, holder, inContainer, job } from '../processes.js';

async function recovery(build, file, twin) {
  await (await holder(build, file, CONTAINER))();
  return inContainer(build, 'recover', file, twin);
}

async function replacing(file, twin, request) {
  const started = [];
  const sampler = (build, under) => {
    const [command, ...words] = [...under, ...job(build, 'replace', file, twin)];
    const running = spawn(command, words, { stdio: ['pipe', 'pipe', 'inherit'] });
    started.push(running);
    return async () => {
      running.stdin.write(JSON.stringify(request));
      return Number((await once(running.stdout, 'data'))[0]);
    };
  };
  const others = { outside: sampler(TODAY, []) };
  const samples = await race({ ours: (build) => sampler(build, CONTAINER), others, rounds: 21, warmups: 10 });
  await Promise.all(started.map((running) => running.stdin.end() && once(running, 'exit')));
  return samples;
}

export default async function* measure(directory) {
  if (!canMakeContainers()) return;
  const file = `${directory}/file`;
  for (const [twin, atMost] of Object.entries({ async: 10, sync: 100 })) {
    const aims = { outside: { atMost: 1.3, manual: twin === 'async' } };
    const durable = await replacing(file, twin, { fsync: true, count: 20 });
    yield costs(`A durable replace in a container, ${twin}`, durable, 'µs', aims);
    const unflushed = await replacing(file, twin, { fsync: false, count: 100 });
    yield costs(`A replace in a container, ${twin}`, unflushed, 'µs', aims);
    const recoveries = await race({ ours: (build) => () => recovery(build, file, twin), rounds: 7 });
    yield duration(`Taking over from a killed container and writing, ${twin}`, recoveries, 'ms', {
      atMost,
      manual: true,
    });
    const shares = await race({ ours: (build) => () => costOfWaiting(build, twin, file, CONTAINER), rounds: 1 });
    yield duration(`A waiter’s share of a core behind a container, ${twin}`, shares, '%', { atMost: 2 });
  }
}
