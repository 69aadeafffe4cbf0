// A process that stays up and runs the functions that a test sends it. In the guest, Node takes seconds to start.

import { createHash } from 'node:crypto';
import readline from 'node:readline';
import { Child, LIBRARY, project, shell } from '../support/children.js';

export class Client {
  #calls = new Map();
  #lastId = 0;

  /** Resolves once the process is ready. `library` is the URL that it imports as `lib`. */
  static start({ under = [], library = LIBRARY } = {}) {
    const command = [...under, process.execPath, project('test/rigs/client-process.js'), library];
    return new Client(new Child(command).process).ready;
  }

  /** `child` leads to a client-process.js by its standard input and output. */
  constructor(child) {
    this.process = child;
    this.pid = child.pid;
    let stderr = '';
    child.stderr.on('data', (text) => {
      stderr += text;
    });
    child.stdin.on('error', () => {});
    readline.createInterface({ input: child.stdout }).on('line', (line) => this.#receive(line));
    this.ended = new Promise((resolve) => child.on('close', resolve)).then(() => {
      return Object.assign(new Error(`The client has ended. ${stderr}`), { code: 'ENDED' });
    });
    this.ready = this.#answerTo(0).then(() => this);
  }

  /**
   * Runs `work({ lib, library, fs, run, state }, ...values)` there, and passes on its result or error. It travels as source
   * text, so it sees no variable of the test. `state` lasts from call to call.
   */
  call(work, ...values) {
    const id = ++this.#lastId;
    this.process.stdin.write(`${JSON.stringify({ id, source: String(work), values })}\n`);
    return this.#answerTo(id);
  }

  async kill() {
    this.process.kill('SIGKILL');
    await this.ended;
  }

  #answerTo(id) {
    return new Promise((resolve, reject) => {
      this.#calls.set(id, { resolve, reject });
      this.ended.then(reject);
    });
  }

  #receive(line) {
    // A kill can cut the last line short.
    let message;
    try {
      message = JSON.parse(line);
    } catch {
      return;
    }
    const { resolve, reject } = this.#calls.get(message.id);
    this.#calls.delete(message.id);
    if (message.error) reject(Object.assign(new Error(), message.error));
    else resolve(message.value);
  }
}

/** The words that run a program as if on another machine: with that host name, and a boot id that follows from it. */
export function onMachine(name) {
  const digits = createHash('md5').update(name).digest('hex');
  const bootId = digits.replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  const script = `set -e; hostname ${name}; id=$(mktemp); echo ${bootId} >"$id"
    mount --bind "$id" /proc/sys/kernel/random/boot_id; rm "$id"`;
  return ['unshare', '--uts', '--mount', ...shell(script)];
}
