// Who this thread is, and whether another thread of this machine still exists.

import { Identity } from '../../assembly/portable/owner-name.js';
import { builtin, fs } from '../builtins.js';
import { EVERYTHING, ifAllowed } from './runtime-permissions.js';

/** The number of the machine's first pid namespace, which no other ever gets. */
const FIRST_PID_NAMESPACE = 'pid:[4026531836]';

export function readText(path: string): string | undefined {
  return ifAllowed(EVERYTHING, () => fs.readFileSync(path, 'utf8'));
}

function readLink(path: string): string | undefined {
  return ifAllowed(EVERYTHING, () => fs.readlinkSync(path));
}

/** Part of the on-disk format: docs/design.md spells it out. Never 0, which means "not known". */
export function digest(text: string, bits: 32 | 40): number {
  let low = 0x811c9dc5;
  let high = 0;
  for (let i = 0; i < text.length; i++) {
    low = Math.imul(low ^ text.charCodeAt(i), 0x01000193) >>> 0;
    high = (high * 31 + (low >>> 24)) & 0xff;
  }
  return (bits === 40 ? high * 2 ** 32 + low : low) || 1;
}

interface Task {
  exited: boolean;
  /** Clock ticks from the boot to its start, modulo 2³². */
  start: number;
}

function parseStat(stat: string): Task {
  // The name in parentheses may hold spaces and parentheses of its own.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return { exited: fields[0] === 'Z' || fields[0] === 'X', start: Number(fields[19]) % 2 ** 32 };
}

function startOf(path: string): number | undefined {
  const stat = readText(path);
  return stat === undefined ? undefined : parseStat(stat).start;
}

export function identify(): Identity {
  const self = new Identity();
  self.pid = process.pid;
  const hostname = ifAllowed([{ name: 'sys' }], () => builtin('os').hostname());
  if (hostname === undefined) return self;
  if (!['linux', 'android'].includes(process.platform)) {
    self.host = digest(`${hostname}\n`, 40);
    return self;
  }

  // On Linux a pid means nothing without its namespace, so without /proc we stay anonymous.
  const boot = readText('/proc/sys/kernel/random/boot_id');
  const pids = readLink('/proc/self/ns/pid');
  const [pid, , thread] = readLink('/proc/thread-self')?.split('/') ?? [];
  const start = startOf('/proc/thread-self/stat');
  // A /proc that was mounted for another namespace shows us under another pid.
  if (boot === undefined || pids === undefined || start === undefined || Number(pid) !== process.pid) return self;

  // A namespace's number is reused once it has ended. The start of its first process is not.
  const founded = pids === FIRST_PID_NAMESPACE ? '' : (startOf('/proc/1/stat') ?? '');
  // Machines that share a name, such as "localhost", seldom share this too.
  self.host = digest(`${hostname}\n${readText('/etc/machine-id')?.trim() ?? ''}`, 40);
  self.boot = digest(boot.trim(), 32);
  // A time namespace shifts the start times that /proc shows.
  self.space = digest(`${pids}\n${founded}\n${readLink('/proc/self/ns/time') ?? ''}`, 32);
  self.thread = Number(thread);
  self.start = start;
  return self;
}

function processExists(pid: number): boolean | undefined {
  return ifAllowed([{ name: 'run' }], () => {
    try {
      return process.kill(pid, 0);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === 'EPERM') return true;
      return code === 'ESRCH' ? false : undefined;
    }
  });
}

/** For an owner in our own namespace. Nothing if that cannot be told. */
export function threadExists({ pid, thread, start }: Identity): boolean | undefined {
  if (pid < 1 || pid >= 2 ** 31) return undefined;
  if (thread === 0) return processExists(pid);
  try {
    const task = parseStat(fs.readFileSync(`/proc/${pid}/task/${thread}/stat`, 'utf8'));
    return Number.isNaN(task.start) ? undefined : !task.exited && task.start === start;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    // With `hidepid`, another user's living process is missing from /proc too.
    const threadGone = (code === 'ENOENT' || code === 'ESRCH') && readText(`/proc/${pid}/stat`) !== undefined;
    return threadGone && thread !== pid ? false : processExists(pid);
  }
}

/** In ms since 1970. */
export function bootTime(): number {
  const seconds = /^btime (\d+)$/m.exec(readText('/proc/stat') ?? '')?.[1];
  return seconds === undefined ? 0 : Number(seconds) * 1000;
}
