// The signals that end a program, and which of them this one was started to ignore, as by `nohup`.

import { fs } from '../../builtins.js';
import { EVERYTHING, ifAllowed } from '../runtime-permissions.js';

/** The same on every system. Not SIGPIPE, which Node ignores. */
export const SIGNAL_NUMBERS: Record<string, number> = { SIGINT: 2, SIGTERM: 15, SIGHUP: 1, SIGQUIT: 3 };
export const SIGNALS = Object.keys(SIGNAL_NUMBERS) as readonly NodeJS.Signals[];

let ignored: NodeJS.Signals[] | undefined;

function findIgnored(): NodeJS.Signals[] {
  const status = ifAllowed(EVERYTHING, () => fs.readFileSync('/proc/self/status', 'utf8'));
  const mask = /^SigIgn:.*(.{4})$/m.exec(status ?? '')?.[1];
  if (mask) return SIGNALS.filter((signal) => (Number.parseInt(mask, 16) >> (SIGNAL_NUMBERS[signal] - 1)) & 1);
  // Without /proc, the one sign of `nohup` is output that goes to neither a terminal nor a pipe.
  const output = ifAllowed([], () => fs.fstatSync(1));
  return output?.isFile() || (output?.isCharacterDevice() && !process.stdout.isTTY) ? ['SIGHUP'] : [];
}

/** For Deno and Bun, before our first listener changes the answer. Node starts with none of them ignored. */
export function ignoredSignals(): readonly NodeJS.Signals[] {
  ignored ??= process.platform === 'win32' ? [] : findIgnored();
  return ignored;
}
