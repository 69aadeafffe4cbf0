// 1 GiB, in the library and through both commands, and how long a large write holds the event loop.

import assert from 'node:assert';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { findTool } from '../../scripts/tools.js';
import { TODAY } from '../builds.js';
import { amount, duration, field, race, speeds } from '../figures.js';
import { child } from '../measure.js';

const PLAIN = 'plain `node:fs`';
const LITTLE_MEMORY = { atMost: 64 };

/** The peak memory of a command in MiB, read while it waits for the end of its input and after. */
async function peakOf(command, directory, mebibytes) {
  const running = spawn(command[0], command.slice(1), { cwd: directory, stdio: ['pipe', 'inherit', 'inherit'] });
  const exited = once(running, 'exit');
  let peak = 0;
  const sample = () => {
    const status = fs.readFileSync(`/proc/${running.pid}/status`, 'utf8');
    peak = Math.max(peak, Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? 0) / 1024);
  };
  const sampler = setInterval(sample, 2);
  const chunk = Buffer.alloc(2 ** 20, 'x');
  for (let i = 0; i < mebibytes; i++) await new Promise((resolve) => running.stdin.write(chunk, resolve));
  sample();
  running.stdin.end();
  assert.deepEqual(await exited, [0, null]);
  clearInterval(sampler);
  return peak;
}

async function commandGrowth(command, directory) {
  const run = (word, mebibytes) => peakOf([...command, word, 'file', '--no-fsync'], directory, mebibytes);
  // The first run may also compile.
  await run('write', 1);
  const small = await run('write', 1);
  return Math.max(await run('write', 1024), await run('append', 1)) - small;
}

async function longestStall(lib, file, data) {
  let [last, longest] = [performance.now(), 0];
  const ticker = setInterval(() => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  }, 1);
  await lib.writeFile(file, data);
  await new Promise((resolve) => setTimeout(resolve, 2));
  clearInterval(ticker);
  // Removed here, or the next rename would have to free its blocks.
  fs.rmSync(file);
  return longest;
}

async function* library(file) {
  const sampler = (build, name) => () => {
    if (!name.includes('ppend')) fs.rmSync(file, { force: true });
    execFileSync('sync');
    return child('gibibyte.js', [build.url, name, file]);
  };
  // The appends find the file that the writes have left.
  const rows = [
    ['Write 1 GiB, sync', 'writeSync', 'plainWrite'],
    ['Write 1 GiB, async', 'write', 'plainWrite'],
    ['Append to 1 GiB, sync', 'appendSync', 'plainAppend'],
    ['Append to 1 GiB, async', 'append', 'plainAppend'],
  ];
  const peaks = {};
  for (const [work, name, plain] of rows) {
    const others = { [PLAIN]: sampler(TODAY, plain) };
    const runs = await race({ ours: (build) => sampler(build, name), others, rounds: 3 });
    yield speeds(work, field(runs, 'ms'), 'ms', { [PLAIN]: { atLeast: 0.9, manual: work.endsWith('async') } });
    for (const [who, mib] of Object.entries(field(runs, 'mib'))) peaks[who] = [Math.max(...mib, ...(peaks[who] ?? []))];
  }
  yield amount('Extra memory for writing or appending 1 GiB', peaks, 'MiB', { ...LITTLE_MEMORY, manual: true });
}

async function* commands(directory) {
  const wasmtime = findTool('wasmtime');
  const forms = { 'npm command': (build) => [process.execPath, build.file('dist/bin.js')] };
  if (wasmtime) forms['wasm command'] = (build) => [wasmtime, 'run', '--dir', '.', build.file('dist/cli.wasm')];
  else console.error('SKIPPED: the wasm command, for want of wasmtime.');
  for (const [form, words] of Object.entries(forms)) {
    const samples = await race({ ours: (build) => () => commandGrowth(words(build), directory), rounds: 1 });
    yield amount(`Extra memory for 1 GiB, ${form}`, samples, 'MiB', LITTLE_MEMORY);
  }
}

export default async function* measure(directory) {
  yield* library(`${directory}/file`);
  if (process.platform === 'linux') yield* commands(directory);
  const data = Buffer.alloc(256 << 20, 'x');
  const stalls = await race({ ours: (build) => () => longestStall(build.lib, `${directory}/large`, data), rounds: 5 });
  yield duration('Longest event-loop turn in a durable 256 MiB write', stalls, 'ms', { atMost: 10 });
}
