// What lies beside a lock that others wait for or read under.

import fs from 'node:fs';
import { start } from './children.js';
import { until } from './harness.js';

export const LINE = 'file~turns1.lock';

/** Whose tickets are in the line, by pid, in their order. */
export function waiters(folder) {
  try {
    return folder.names(LINE).map((name) => Number.parseInt(name.split('-')[6], 16));
  } catch {
    return [];
  }
}

/** Starts a program, and waits until it has a ticket. */
export async function waiter(folder, body, under) {
  const child = start(folder, `say('pid ' + process.pid + '.'); const forever = { timeout: Infinity }; ${body}`, under);
  await child.says('.');
  const pid = Number(/pid (\d+)/.exec(child.stdout)[1]);
  await until(() => waiters(folder).includes(pid));
  return child;
}

/** A process that holds a read lock until it is told, and then says how the call ended. */
export function reader(folder, options = {}, under = [], name = 'file') {
  const body = `await lib.withReadLock(${JSON.stringify(name)}, () => { say('held'); return told(); }, ${JSON.stringify(options)})
    .then(() => say('done'), (error) => say(error.code));`;
  return start(folder, body, under).says('held');
}

/** The paths of the readers' files. */
export function readerFiles(folder) {
  return folder
    .names()
    .filter((name) => name.startsWith('.readers1-'))
    .flatMap((group) => fs.readdirSync(folder.at(group)).map((name) => folder.at(`${group}/${name}`)))
    .filter((path) => /~1h-[^/\\]*$/.test(path));
}
