// Containers made of real namespaces, and the means to stop and kill one as a whole.

import fs from 'node:fs';
import { CONTAINER, holder } from './children.js';

/**
 * The words that run a program with pids, mounts, a network and a host name of its own, after the script `setUp`.
 * A shell stays as the first process, which cannot send itself SIGKILL.
 */
export function container(name = 'container', setUp = ':', flags = []) {
  return [...CONTAINER, '--uts', '--net', ...flags, 'sh', '-ec', `hostname ${name}; ${setUp}; "$@"; exit`, 'sh'];
}

/** A `setUp` that hides /proc. */
export const NO_PROC = 'mount -t tmpfs tmpfs /proc';

/** The script that makes a mount and host-name namespace look like a boot of a machine called "localhost". */
export function bootOf(folder, boot, machineId) {
  const id = folder.put(`machine-id-${boot}`, machineId);
  return `hostname localhost; mount --bind ${folder.put(`boot-${boot}`, boot)} /proc/sys/kernel/random/boot_id
    [ ! -e /etc/machine-id ] || mount --bind ${id} /etc/machine-id`;
}

/** The pids, as we see them, of the first process of the container that `child` started, and of its program. */
export function pidsIn(child) {
  const childOf = (pid) => Number.parseInt(fs.readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8'), 10);
  const first = childOf(child.pid);
  return { first, program: childOf(first) };
}

/** Resolves once every process in it is gone. */
export async function killContainer(child) {
  process.kill(pidsIn(child).first, 'SIGKILL');
  const result = await child.ended;
  // `unshare` complains that it cannot unblock the signal that it passes on.
  return { ...result, stderr: result.stderr.replace(/^unshare: .*\n/m, '') };
}

/** Leaves the lock of a killed container. */
export async function deadContainer(folder, name = 'file', under = container('killed')) {
  await killContainer(await holder(folder, name, {}, under));
}

export function socketsIn(folder, name = '.') {
  return folder.names(name).filter((entry) => fs.lstatSync(folder.at(`${name}/${entry}`)).isSocket());
}

/** For a program: takes every free descriptor, and defines `free()`. */
export const TAKE_ALL_DESCRIPTORS = `const taken = [];
  try { for (;;) taken.push(fs.openSync('/dev/null', 'r')); } catch {}
  const free = () => taken.splice(0).forEach((fd) => fs.closeSync(fd));`;
