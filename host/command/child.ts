// Runs the CMD of `update` and `run`.

import { type ChildProcess, type StdioOptions, spawn } from 'node:child_process';
import { constants } from 'node:os';
import type { Readable } from 'node:stream';
import { reason } from '../../assembly/portable/messages.js';
import { quote } from '../../assembly/portable/quote.js';
import { LockError } from '../contract/errors.js';
import { forwardingSignals } from './forward-signals.js';
import { spawnOnWindows } from './windows-spawn.js';

function unableToStart(name: string, error: unknown): LockError {
  if (error instanceof LockError) return error;
  const { code = 'EIO' } = error as NodeJS.ErrnoException;
  return new LockError(code, `Unable to start ${quote(name)}: ${reason(code)}.`);
}

/** Node throws some failures to start, and emits others. */
function start([name, ...words]: string[], stdio: StdioOptions): ChildProcess {
  try {
    return process.platform === 'win32' ? spawnOnWindows(name, words, stdio) : spawn(name, words, { stdio });
  } catch (error) {
    throw unableToStart(name, error);
  }
}

function statusOf(child: ChildProcess, name: string): Promise<number> {
  return new Promise((resolve, reject) => {
    child.on('exit', (status, signal) => resolve(status ?? 128 + constants.signals[signal as NodeJS.Signals]));
    child.on('error', (error) => {
      if (child.pid === undefined) reject(unableToStart(name, error));
    });
  });
}

/**
 * Runs `program`, whose words no shell interprets, and returns its status as a shell would give it.
 * Whatever happens, this settles only after the program has ended: until then signals are left to it.
 */
export async function runProgram(
  program: string[],
  stdio: StdioOptions,
  consume?: (output: Readable) => Promise<void>,
): Promise<number> {
  const { status, output, consumed } = await forwardingSignals(async (started) => {
    const child = start(program, stdio);
    started(child);
    const consumed = child.stdout && consume?.(child.stdout);
    consumed?.catch(() => child.kill());
    return { status: await statusOf(child, program[0]), output: child.stdout, consumed };
  });
  // The output of a program that failed is not wanted, and one of its children may keep it open.
  if (status !== 0 && !output?.destroyed) output?.destroy();
  else await consumed;
  return status;
}
