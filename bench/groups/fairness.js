// 8 processes, and then 32, each hold one lock for 5 ms, again and again.

import { spawn, spawnSync } from 'node:child_process';
import { createInterface } from 'node:readline';
import { RELEASE, TODAY } from '../builds.js';
import { script } from '../measure.js';
import { withUnit } from '../report.js';

const RUN_MS = 5000;
const FLOCK = '`flock(2)`';

async function takeTurns([command, ...words], count) {
  const takers = Array.from({ length: count }, () => spawn(command, words, { stdio: ['pipe', 'pipe', 'inherit'] }));
  const outputs = takers.map((taker) => createInterface(taker.stdout)[Symbol.asyncIterator]());
  const nextLines = () => Promise.all(outputs.map(async (lines) => (await lines.next()).value));
  await nextLines();
  const end = Date.now() + RUN_MS;
  for (const taker of takers) taker.stdin.end(`${end}\n`);
  const results = (await nextLines()).map((line) => JSON.parse(line));
  const turns = results.map((result) => result.turns);
  const waits = results.map((result) => result.longest);
  return { least: Math.min(...turns), most: Math.max(...turns), longest: Math.max(...waits) };
}

/** The command of each kind of process. */
function contenders(file) {
  const twins = (build) =>
    ['sync', 'async'].map((twin) => [
      `${build.name}, ${twin}`,
      [process.execPath, script('children/taker.js'), build.url, file, twin],
    ]);
  if (RELEASE) return [...twins(TODAY), ...twins(RELEASE)];
  const hasFlock = spawnSync('python3', ['-c', 'import fcntl']).status === 0;
  if (hasFlock) return [...twins(TODAY), [FLOCK, ['python3', script('children/taker.py'), file]]];
  console.error('SKIPPED: flock(2), for want of python3.');
  return twins(TODAY);
}

function figure(count, name, { least, most, longest }) {
  const wait = withUnit(longest, 'ms');
  return {
    kind: 'turns',
    work: `Turns of the least served / the most, ${count} processes: ${name}`,
    value: least / most,
    unit: '',
    detail: `${least} / ${most}, longest wait ${wait}`,
    atLeast: name.startsWith(TODAY.name) ? 0.75 : undefined,
    manual: true,
    cells: [count, name, least, most, wait],
  };
}

export default async function* measure(directory) {
  const commands = contenders(`${directory}/file`);
  for (const count of [8, 32]) {
    for (const [name, command] of commands) yield [figure(count, name, await takeTurns(command, count))];
  }
}
