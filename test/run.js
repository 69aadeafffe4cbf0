// Runs each test file in a process of its own, and the behaviour suite on each runtime.
// `node test/run.js WORD...` runs only the jobs whose label has all the words.

import { execFile } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import { fileURLToPath } from 'node:url';
import { findTool } from '../scripts/tools.js';
import { commandFor } from './support/runtime.js';

const RUNTIMES = ['node20.0', 'node20', 'node22', 'node24', 'node26', 'deno', 'bun', 'windows-node20'];
/** The tests of what only Windows does. Its versions of Node differ in what a path means. */
const WINDOWS = { file: 'filesystems/windows.test.js', runtimes: ['windows-node20', 'windows-node22'] };
const TIME_LIMIT_MS = 10 * 60_000;
const here = fileURLToPath(new URL('.', import.meta.url));
const words = process.argv.slice(2);
const totals = { passed: 0, failed: 0, skipped: 0, notUnderWine: 0 };

function jobsIn(folder, runtime, executable) {
  return fs
    .readdirSync(here + folder)
    .filter((name) => name.endsWith('.test.js'))
    .map((name) => ({ label: `${folder}/${name} on ${runtime}`, executable, file: `${here}${folder}/${name}` }));
}

/** Without Wine the job stays here, where its tests say that they are skipped. */
function movedToWine(job) {
  if (!job.file.endsWith(WINDOWS.file) || !WINDOWS.runtimes.every(findTool)) return job;
  return WINDOWS.runtimes.map((name) => ({ ...job, label: `${WINDOWS.file} on ${name}`, executable: findTool(name) }));
}

function plan() {
  const current = `node${Number.parseInt(process.versions.node, 10)}`;
  const folders = fs.readdirSync(here, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  const jobs = folders.flatMap(({ name }) => jobsIn(name, current, process.execPath));
  for (const runtime of RUNTIMES.filter((name) => name !== current)) {
    const executable = findTool(runtime);
    if (executable) {
      jobs.push(...jobsIn('behaviour', runtime, executable));
    } else if (words.length === 0) {
      console.log(`SKIPPED: the behaviour suite on ${runtime}, which is missing. "bash .ci/tools" installs it.`);
      totals[process.env.NO_SKIPS ? 'failed' : 'skipped']++;
    }
  }
  return jobs.flatMap(movedToWine).filter(({ label }) => words.every((word) => label.includes(word)));
}

function report(label, error, output) {
  const count = (name) => Number(new RegExp(`^ +${name}: +(\\d+)$`, 'm').exec(output)?.[1] ?? 0);
  const [passed, skipped] = [count('Passed'), count('Skipped')];
  // A file that crashed, hung or ran nothing has failed, whatever it counted.
  const failed = count('Total') - passed || (error || passed + skipped === 0 ? 1 : 0);
  totals.passed += passed;
  totals.failed += failed;
  totals[output.includes('NOT UNDER WINE') ? 'notUnderWine' : 'skipped'] += skipped;
  console.log(`${failed ? 'FAIL' : 'ok  '} ${label} (${passed} of ${passed + failed})`);
  if (failed) console.log(output, error?.signal ?? '');
  else for (const line of new Set(output.match(/^(SKIPPED|NOT UNDER WINE|Measured).*/gm))) console.log(`     ${line}`);
}

async function work(jobs) {
  for (let job = jobs.shift(); job; job = jobs.shift()) {
    const [command, ...rest] = commandFor(job.executable, job.file);
    const options = {
      timeout: TIME_LIMIT_MS,
      killSignal: 'SIGKILL',
      maxBuffer: 2 ** 26,
      env: { ...process.env, NO_COLOR: '1' },
    };
    await new Promise((resolve) => {
      execFile(command, rest, options, (error, stdout, stderr) => resolve(report(job.label, error, stdout + stderr)));
    });
  }
}

const jobs = plan();
await Promise.all(Array.from({ length: Math.min(4, os.availableParallelism()) }, () => work(jobs)));
if (totals.notUnderWine > 0) console.log(`\nNOT UNDER WINE: ${totals.notUnderWine} tests, each named above.`);
if (totals.skipped > 0) console.log(`\nSKIPPED: ${totals.skipped} tests, for the reasons above.`);
console.log(`\n${totals.passed} passed, ${totals.failed} failed`);
process.exitCode = totals.failed > 0 || totals.passed === 0 ? 1 : 0;
