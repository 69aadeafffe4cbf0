// Other processes that several groups need: holders to wait for, containers, and programs that have just started.

import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { script, time } from './measure.js';

export const CONTAINER = ['unshare', '--pid', '--fork', '--mount-proc', '--kill-child', '--uts', '--net'];

export function canMakeContainers() {
  const can = spawnSync(CONTAINER[0], [...CONTAINER.slice(1), 'true']).status === 0;
  if (!can) console.error('SKIPPED: the rows in containers, for want of the right to make namespaces.');
  return can;
}

/** The words that run a job of children/in-container.js. */
export function job(build, ...words) {
  return [process.execPath, '--expose-gc', script('children/in-container.js'), build.url, ...words];
}

export function inContainer(build, ...words) {
  return JSON.parse(execFileSync(CONTAINER[0], [...CONTAINER.slice(1), ...job(build, ...words)]));
}

/** Starts a holder, perhaps `under` CONTAINER. Resolves to the function that kills it, and waits until it is gone. */
export async function holder(build, file, under = []) {
  const program = 'require(process.argv[1]).lockSync(process.argv[2]); console.log(); setTimeout(() => {}, 120000);';
  const [command, ...words] = [...under, process.execPath, '-e', program, build.file('dist/index.cjs'), file];
  const running = spawn(command, words);
  await once(running.stdout, 'data');
  const children = `/proc/${running.pid}/task/${running.pid}/children`;
  const pid = under.length > 0 ? Number.parseInt(fs.readFileSync(children, 'utf8'), 10) : running.pid;
  return () => process.kill(pid, 'SIGKILL') && once(running, 'exit');
}

/** In percent of a core, over five seconds. */
export async function costOfWaiting(build, twin, file, under) {
  const kill = await holder(build, file, under);
  const before = process.cpuUsage();
  const ms = await time(async () => {
    try {
      await build.lib[twin === 'sync' ? 'lockSync' : 'lock'](file, { timeout: 5000 });
    } catch (error) {
      if (error.code !== 'ELOCKED') throw error;
    }
  });
  const { user, system } = process.cpuUsage(before);
  await kill();
  build.lib.lockSync(file).rollbackSync();
  return (user + system) / ms / 10;
}
