// Mounts that only one test file sees, and that end with it.

import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { findTool } from '../../scripts/tools.js';
import { Child } from '../support/children.js';
import { Folder, until } from '../support/harness.js';

const DIES_WITH_US = ['setpriv', '--pdeathsig', 'KILL'];
const isInOwnNamespace = process.env.OWN_MOUNT_NAMESPACE === process.argv[1];

/** Runs this test file again in a mount namespace, and exits with its status. Where that is not allowed, returns. */
export function enterMountNamespace() {
  if (isInOwnNamespace || spawnSync('unshare', ['--mount', 'true']).status !== 0) return;
  const { status } = spawnSync('unshare', ['--mount', ...DIES_WITH_US, ...process.argv], {
    stdio: 'inherit',
    env: { ...process.env, OWN_MOUNT_NAMESPACE: process.argv[1] },
  });
  process.exit(status ?? 1);
}

export function tool(name, ...words) {
  return execFileSync(findTool(name), words, { encoding: 'utf8', stdio: 'pipe' }).trim();
}

function isMounted(directory) {
  return fs.readFileSync('/proc/self/mounts', 'utf8').includes(` ${directory} `);
}

/**
 * Runs `body(mount)`, and then undoes its mounts. `mount(name, command)` adds a new directory of `folder` to the
 * command, and resolves to that as a `Folder`. A FUSE server must stay in the foreground.
 */
export async function withMounts(folder, body) {
  if (!isInOwnNamespace) throw new Error('Call enterMountNamespace() first.');
  fs.chmodSync(folder.root, 0o755);
  const directories = [];

  async function mount(name, [program, ...words]) {
    const directory = folder.at(name);
    fs.mkdirSync(directory, { recursive: true });
    let ended;
    new Child([...DIES_WITH_US, findTool(program), ...words, directory]).ended.then((result) => {
      ended = result;
    });
    await until(() => ended || isMounted(directory));
    if (!isMounted(directory)) throw new Error(`${program} did not mount: ${ended.stdout}${ended.stderr}`);
    directories.unshift(directory);
    return new Folder(directory);
  }

  try {
    await body(mount);
  } finally {
    for (const directory of directories) tool('umount', '--lazy', directory);
  }
}

/** The command that mounts a new exFAT. Its server wants a block device, which goes when the server does. */
export function exfat(folder, ...options) {
  fs.truncateSync(folder.put('image', ''), 16 << 20);
  tool('mkfs.exfat', folder.at('image'));
  // Detaching a device that is open only marks it. -d keeps the server in the foreground.
  const script = `set -e; device=$(${findTool('losetup')} --find --show "$0"); exec 3<"$device"
    ${findTool('losetup')} --detach "$device"; exec ${findTool('mount.exfat-fuse')} -d ${options.join(' ')} "$device" "$1" 2>/dev/null`;
  return ['sh', '-c', script, folder.at('image')];
}

/** The command that mounts a new NTFS with `driver`. */
export function ntfs(folder, driver, ...options) {
  fs.truncateSync(folder.put('image', ''), 16 << 20);
  tool('mkntfs', '--force', '--quick', folder.at('image'));
  return [driver, '-o', ['no_detach', ...options].join(), folder.at('image')];
}
