// Who this thread is, and whether another thread of this machine still exists.

import { Identity } from '../../assembly/portable/owner-name.js';
import { Trait } from '../../assembly/portable/protocol.js';
import type { Surroundings } from '../bridge/platform.js';
import { builtin, fs } from '../builtins.js';
import { EVERYTHING, ifAllowed, isAllowed } from './runtime-permissions.js';

/** The number of the machine's first pid namespace, which no other ever gets. */
const FIRST_PID_NAMESPACE = 'pid:[4026531836]';

export function readText(path: string): string | undefined {
  return ifAllowed(EVERYTHING, () => fs.readFileSync(path, 'utf8'));
}

/** Nothing if it is not there or not for us. Throws if it may be there the next time. */
function lookUp(read: (path: string, encoding: 'utf8') => string, path: string): string | undefined {
  try {
    return read(path, 'utf8');
  } catch (error) {
    if (/^E(MFILE|NFILE|NOMEM|IO|INTR|AGAIN|NOBUFS|BUSY)$/.test(`${(error as NodeJS.ErrnoException).code}`))
      throw error;
    return undefined;
  }
}

/** Part of the on-disk format: docs/formats.md spells it out. Never 0, which means "not known". */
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
  const stat = lookUp(fs.readFileSync, path);
  return stat === undefined ? undefined : parseStat(stat).start;
}

/** On Linux a pid means nothing without its namespace, so without /proc we stay anonymous. Returns the traits. */
function identifyOnLinux(self: Identity): number {
  const boot = lookUp(fs.readFileSync, '/proc/sys/kernel/random/boot_id');
  const pids = lookUp(fs.readlinkSync, '/proc/self/ns/pid');
  const [pid, , thread] = lookUp(fs.readlinkSync, '/proc/thread-self')?.split('/') ?? [];
  const start = startOf('/proc/thread-self/stat');
  if (boot !== undefined) self.boot = digest(boot.trim(), 32);
  // A /proc that was mounted for another namespace shows us under another pid.
  if (boot === undefined || pids === undefined || start === undefined || Number(pid) !== process.pid)
    return Trait.NeedsSocket;

  const isFirst = pids === FIRST_PID_NAMESPACE;
  // A namespace's number is reused once it has ended. The start of its first process is not.
  const founded = isFirst ? '' : (startOf('/proc/1/stat') ?? '');
  // Machines that share a name, such as "localhost", seldom share this too.
  const machine = lookUp(fs.readFileSync, '/etc/machine-id')?.trim() ?? '';
  // A time namespace shifts the start times that /proc shows.
  self.space = digest(`${pids}\n${founded}\n${lookUp(fs.readlinkSync, '/proc/self/ns/time') ?? ''}`, 32);
  // Loading `os` for its name would slow the first write down.
  const name = lookUp(fs.readFileSync, '/proc/sys/kernel/hostname') ?? `${builtin('os').hostname()}\n`;
  self.host = digest(name + machine, 40);
  self.thread = Number(thread);
  self.start = start;
  if (!isFirst) return Trait.NeedsSocket;
  return /^(?!0+$)[\da-f]{32}$/.test(machine) ? Trait.UniqueHost : 0;
}

/** A field that cannot be found out is 0. */
export function surroundings(): Surroundings {
  const self = { ...new Identity(), pid: process.pid, traits: 0, isFinal: true };
  try {
    if (process.platform === 'win32') self.traits = Trait.Windows;
    if (!['linux', 'android'].includes(process.platform)) {
      if (isAllowed([{ name: 'sys' }])) self.host = digest(`${builtin('os').hostname()}\n`, 40);
    } else if (isAllowed(EVERYTHING)) {
      self.traits = identifyOnLinux(self);
    }
    return self;
  } catch {
    return { ...self, traits: self.traits | (process.platform === 'linux' ? Trait.NeedsSocket : 0), isFinal: false };
  }
}

function processExists(pid: number): boolean | undefined {
  return ifAllowed([{ name: 'run' }], () => {
    try {
      return process.kill(pid, 0);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === 'EPERM') return true;
      // The BSDs and others can hide a living process, and then say the same of it.
      return code === 'ESRCH' && ['linux', 'android', 'darwin', 'win32'].includes(process.platform) ? false : undefined;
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
