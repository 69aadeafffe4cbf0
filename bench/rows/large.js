// 1 GiB, in the library and through both commands.

import assert from 'node:assert';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { findTool } from '../../scripts/tools.js';
import { child, interleave, ratio, script } from '../measure.js';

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

export default async function measure(directory) {
  const file = `${directory}/file`;
  const sampler = (name) => [
    name,
    () => {
      if (!name.includes('ppend')) fs.rmSync(file, { force: true });
      execFileSync('sync');
      return child('gibibyte.js', [name, file]);
    },
  ];
  const group = (...names) => interleave(Object.fromEntries(names.map(sampler)), 9, 1);
  const runs = {
    ...(await group('writeSync', 'write', 'plainWrite')),
    ...(await group('appendSync', 'append', 'plainAppend')),
  };
  const ms = (name) => runs[name].map((run) => run.ms);
  const speed = (work, plain, ours) => ratio(`${work}: node:fs / ours`, ms(plain), ms(ours), 'ms', { atLeast: 0.9 });
  const memory = (where, value) => ({ work: `Extra memory for 1 GiB, ${where}`, value, unit: ' MiB', atMost: 64 });

  const library = ['writeSync', 'write', 'appendSync', 'append'].flatMap((name) => runs[name].map((run) => run.mib));
  const figures = [
    speed('Write 1 GiB, sync', 'plainWrite', 'writeSync'),
    speed('Write 1 GiB, async', 'plainWrite', 'write'),
    speed('Append to 1 GiB, sync', 'plainAppend', 'appendSync'),
    speed('Append to 1 GiB, async', 'plainAppend', 'append'),
    memory('library', Math.max(...library)),
  ];
  if (process.platform !== 'linux') return figures;
  figures.push(memory('npm command', await commandGrowth([process.execPath, script('../dist/bin.js')], directory)));
  const wasmtime = findTool('wasmtime');
  if (!wasmtime) console.error('SKIPPED: the wasm command, for want of wasmtime.');
  else
    figures.push(
      memory(
        'wasm command',
        await commandGrowth([wasmtime, 'run', '--dir', '.', script('../dist/cli.wasm')], directory),
      ),
    );
  return figures;
}
