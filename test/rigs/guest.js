// A real Linux kernel under QEMU's software emulation, with an ext4 disk at /disk and no network card.

import { execFileSync, spawn } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { findTool } from '../../scripts/tools.js';
import { project } from '../support/children.js';
import { Folder } from '../support/harness.js';
import { Client } from './client.js';

/** For `test.needs`. */
export const GUEST = ['linux', 'qemu-system-x86_64', 'guest-image', 'cpio', 'mkfs.ext4', 'setpriv'];

const PROJECT_FILES = ['package.json', 'dist', 'test/rigs', 'test/support'];

export class Guest {
  #folder = new Folder();
  #agent;

  /** Makes a machine that is switched off. It has the build at /project, and `files`, which maps its paths to ours. */
  constructor(files = {}) {
    process.on('exit', () => {
      this.#agent?.process.kill('SIGKILL');
      fs.rmSync(this.#folder.root, { recursive: true, force: true });
    });
    fs.truncateSync(this.#folder.put('disk', ''), 128 << 20);
    execFileSync(findTool('mkfs.ext4'), [
      ...'-q -T default -O casefold -E lazy_itable_init=0'.split(' '),
      this.#folder.at('disk'),
    ]);

    const root = this.#folder.at('root');
    for (const name of PROJECT_FILES) fs.cpSync(project(name), path.join(root, 'project', name), { recursive: true });
    for (const [name, from] of Object.entries(files)) fs.cpSync(from, path.join(root, name), { recursive: true });
    this.#folder.put('root/init', fs.readFileSync(project('test/rigs/guest-init.sh')), 0o755);
    // The kernel unpacks one archive after another.
    const pack = '{ cat "$0/initrd"; find . | cpio --create --format=newc --quiet; } >../initrd';
    execFileSync('sh', ['-c', pack, findTool('guest-image')], { cwd: root });
  }

  async boot(hostName = 'guest') {
    const options = {
      accel: 'tcg',
      m: '2048',
      nic: 'none',
      display: 'none',
      kernel: path.join(findTool('guest-image'), 'kernel'),
      initrd: 'initrd',
      append: `console=ttyS0 quiet panic=-1 mitigations=off HOST_NAME=${hostName}`,
      drive: 'file=disk,format=raw,if=virtio',
      serial: 'file:console',
      chardev: 'stdio,id=test,signal=off',
    };
    const qemu = [
      findTool('qemu-system-x86_64'),
      ...Object.entries(options).flatMap(([name, value]) => [`-${name}`, value]),
      ...'-nodefaults -no-reboot -device virtio-serial-pci -device virtserialport,chardev=test'.split(' '),
    ];
    // Not a `Child`, since one boot serves many tests. It neither keeps this process alive nor outlives it.
    const child = spawn(findTool('setpriv'), ['--pdeathsig', 'KILL', ...qemu], { cwd: this.#folder.root });
    for (const handle of [child, ...child.stdio]) handle.unref();
    this.#agent = new Client(child);
    await this.#agent.ready.catch((error) => {
      throw new Error(`The guest did not boot. ${error.message}${this.#folder.read('console')}`);
    });
    return this;
  }

  /** Loses all that the guest's kernel had not yet given to the disk. The disk has no cache of its own to lose. */
  cutPower() {
    return this.#agent.kill();
  }

  /** As `Client.call`, in a process that the guest always has. */
  call(work, ...values) {
    return this.#agent.call(work, ...values);
  }

  /** Runs a script that must succeed, and returns its output. */
  async shell(script) {
    // Through a file, because a daemon that it starts would keep a pipe open.
    const command = [
      'sh',
      '-c',
      'log=$(mktemp); sh -ec "$0" >"$log" 2>&1; status=$?; cat "$log"; exit $status',
      script,
    ];
    const { status, stdout } = await this.call(({ run }, command) => run(command), command);
    if (status !== 0) throw new Error(`"${script}" ended with ${status}: ${stdout}`);
    return stdout;
  }

  /** As `Client.start`, in the guest. */
  async startClient(options = {}) {
    const pid = await this.call(async ({ Client, state }, options) => {
      const client = await Client.start(options);
      state[client.pid] = client;
      return client.pid;
    }, options);
    return {
      pid,
      call: (work, ...values) =>
        this.call(({ state }, pid, source, values) => state[pid].call(source, ...values), pid, String(work), values),
      kill: () => this.call(({ state }, pid) => state[pid].kill(), pid),
    };
  }
}
