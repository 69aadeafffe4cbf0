// 8 processes, and then 32, each hold one lock for 5 ms, again and again.

import { spawn, spawnSync } from 'node:child_process';
import { createInterface } from 'node:readline';
import { RELEASE, TODAY } from '../builds.js';
import { interleave, median, quantile, script } from '../measure.js';
import { number } from '../report.js';

const RUN_MS = 4000;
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
  const [least, most] = [Math.min(...turns), Math.max(...turns)];
  return { least, most, share: least / most, longest: Math.max(...results.map((result) => result.longest)) };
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

/** The turns are those of the middle round, and the wait is the median of each round's longest. */
function figure(count, name, runs) {
  const shares = runs.map((run) => run.share);
  const { least, most, share } = runs.find((run) => run.share === median(shares));
  const longest = `${number(median(runs.map((run) => run.longest)))} ms`;
  return {
    kind: 'turns',
    work: `Turns of the least served / the most, ${count} processes: ${name}`,
    value: share,
    unit: '',
    spread: [quantile(shares, 0.25), quantile(shares, 0.75)],
    detail: `${least} / ${most}, longest wait ${longest}`,
    atLeast: name.startsWith(TODAY.name) ? 0.75 : undefined,
    manual: true,
    cells: [count, name, least, most, longest],
  };
}

export default async function* measure(directory) {
  const commands = contenders(`${directory}/file`);
  for (const count of [8, 32]) {
    const samplers = commands.map(([name, command]) => [name, () => takeTurns(command, count)]);
    // Beside a release there is time for one round.
    const runs = await interleave(Object.fromEntries(samplers), RELEASE ? 1 : 3);
    yield commands.map(([name]) => figure(count, name, runs[name]));
  }
}
