// Runs the CMD of `update` and `run`.

import { type StdioOptions, spawn } from 'node:child_process';
import { constants } from 'node:os';
import type { Readable } from 'node:stream';
import { reason } from '../../assembly/portable/messages.js';
import { quote } from '../../assembly/portable/quote.js';
import { LockError } from '../contract/errors.js';
import { SIGNALS } from '../disk/hooks/signals.js';

const FORWARDED: readonly NodeJS.Signals[] = [...SIGNALS, 'SIGUSR1', 'SIGUSR2'];

/**
 * Runs `program` without a shell, and returns its status as a shell would give it. Whatever happens,
 * this settles only after the program has ended: until then our signals are passed on to it.
 */
export async function runProgram(
  program: string[],
  stdio: StdioOptions,
  consume?: (output: Readable) => Promise<void>,
): Promise<number> {
  const [name, ...words] = program;
  const forward = (signal: NodeJS.Signals): void => void child.kill(signal);
  for (const signal of FORWARDED) process.on(signal, forward);
  const child = spawn(name, words, { stdio });
  const ended = new Promise<number>((resolve, reject) => {
    child.on('exit', (status, signal) => resolve(status ?? 128 + constants.signals[signal as NodeJS.Signals]));
    child.on('error', ({ code = 'EIO' }: NodeJS.ErrnoException) => {
      if (child.pid === undefined) reject(new LockError(code, `Unable to start ${quote(name)}: ${reason(code)}.`));
    });
  });
  const consumed = child.stdout && consume?.(child.stdout);
  consumed?.catch(() => child.kill());

  let status: number;
  try {
    status = await ended;
  } finally {
    for (const signal of FORWARDED) process.off(signal, forward);
  }
  // The output of a program that failed is not wanted, and one of its children may keep it open.
  if (status !== 0 && !child.stdout?.destroyed) child.stdout?.destroy();
  else await consumed;
  return status;
}
