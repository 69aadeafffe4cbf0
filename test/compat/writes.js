// What the tests of the two replacements that write have in common.

import { findTool } from '../../scripts/tools.js';
import { shell } from '../support/children.js';

const NOBODY = 65534;
export const AS_NOBODY = `process.setgroups([]); process.setgid(${NOBODY}); process.setuid(${NOBODY});`;
/** Without a listener, the original's async call dies of the signal that comes with such a limit. */
export const limited = (blocks) => ({
  under: shell(`ulimit -f ${blocks}`),
  before: "process.on('SIGXFSZ', () => {});",
});

/** Also runs in children, as source text. */
export async function outcome(action) {
  try {
    return String(await action());
  } catch (error) {
    if (!error.errno) return error.code ?? error.message;
    const { code, errno, syscall, path, message } = error;
    error.message = 'changed';
    // The original has no path for a call on a descriptor.
    const hasPath = typeof path === 'string' || ['write', 'fsync'].includes(syscall);
    return [code, errno, syscall, hasPath, message.startsWith(`${code}: `), error.message].join(' ');
  }
}

const CALLS = {
  rename: '?rename,?renameat,renameat2',
  fsync: 'fsync',
  chown: '?chown,fchown,fchownat',
  chmod: '?chmod,fchmod,fchmodat',
};

/** Faults at the level of the kernel's calls, which neither side can get round. */
export function injecting(call, code, when = '1+') {
  const words = ['-f', '-qq', '-o', '/dev/null', '-e', `trace=${CALLS[call]}`];
  return [findTool('strace'), '--seccomp-bpf', ...words, '-e', `inject=${CALLS[call]}:error=${code}:when=${when}`];
}
