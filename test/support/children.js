// Real child processes, which a test talks to by lines and which never outlive it.

import { spawn } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { commandFor } from './runtime.js';

export function project(name) {
  return fileURLToPath(new URL(`../../${name}`, import.meta.url));
}

export const LIBRARY = new URL('../../dist/index.js', import.meta.url).href;
export const BIN = [process.execPath, project('dist/bin.js')];

const running = new Set();
let sources;

export class Child {
  stdout = '';
  stderr = '';
  #listeners = [];

  /** With `input`, standard input is given and closed. */
  constructor([command, ...words], { input, ...options } = {}) {
    this.process = spawn(command, words, options);
    this.pid = this.process.pid;
    this.process.stdin?.on('error', () => {});
    if (input !== undefined) this.process.stdin.end(input);
    for (const name of ['stdout', 'stderr']) {
      this.process[name]?.setEncoding('utf8').on('data', (text) => {
        this[name] += text;
        for (const listener of this.#listeners) listener();
      });
    }
    running.add(this);
    this.ended = new Promise((resolve, reject) => {
      this.process.on('error', reject).on('close', (status, signal) => {
        running.delete(this);
        resolve({ status, signal, stdout: this.stdout, stderr: this.stderr });
      });
    });
  }

  /** Waits until it has printed `text`. */
  says(text) {
    return new Promise((resolve, reject) => {
      const listener = () => this.stdout.includes(text) && resolve(this);
      this.#listeners.push(listener);
      listener();
      this.ended.then(
        () => reject(new Error(`It ended without saying "${text}": ${this.stdout}${this.stderr}`)),
        reject,
      );
    });
  }

  /** Lets its `await told()` or `block()` go on. */
  tell(text = 'go') {
    this.process.stdin.write(`${text}\n`);
    return this;
  }

  kill(signal = 'SIGKILL') {
    // By pid, because Deno's ChildProcess sends only the first signal.
    if (this.process.exitCode === null && this.process.signalCode === null) process.kill(this.pid, signal);
    return this.ended;
  }
}

export function run(command, options) {
  return new Child(command, { input: '', ...options }).ended;
}

export async function stopChildren() {
  for (const child of running) {
    child.kill();
    for (const stream of child.process.stdio) stream?.destroy();
  }
  await Promise.allSettled([...running].map((child) => child.ended));
}

const PRELUDE = `
import fs from 'node:fs';
import process from 'node:process';
import * as lib from '${LIBRARY}';
const say = (value) => fs.writeSync(1, (typeof value === 'string' ? value : JSON.stringify(value)) + '\\n');
const told = () => new Promise((resolve) => process.stdin.once('data', () => resolve(process.stdin.destroy())));
const block = () => {
  for (;;) {
    try {
      return fs.readSync(0, new Uint8Array(64));
    } catch (error) {
      if (error.code !== 'EAGAIN' && error.code !== 'EINTR') throw error;
    }
  }
};
const stay = () => setTimeout(() => process.exit(99), 200_000);
`;

/** Writes a program that has `lib`, `fs`, `say`, `told`, `block` and `stay`, and returns its path. */
export function source(body) {
  if (!sources) {
    sources = fs.mkdtempSync(path.join(os.tmpdir(), 'wasi-lockfile-programs-'));
    process.on('exit', () => fs.rmSync(sources, { recursive: true, force: true }));
  }
  const file = path.join(sources, `${fs.readdirSync(sources).length}.mjs`);
  fs.writeFileSync(file, PRELUDE + body);
  return file;
}

/** Starts such a program in `folder`, on this runtime, behind the words of `under`. */
export function start(folder, body, under = []) {
  return new Child([...under, ...commandFor(process.execPath, source(body))], { cwd: folder.root });
}

/** Runs it to a clean end, and returns what it said, parsed. */
export async function evaluate(folder, body, under) {
  const { status, signal, stdout, stderr } = await start(folder, body, under).ended;
  if (status !== 0 || stderr) throw new Error(`The program ended with ${status ?? signal}: ${stderr}`);
  return stdout ? JSON.parse(stdout) : undefined;
}

/** A process that holds the lock on `name`, with "theirs" in it, and commits when told. */
export function holder(folder, name = 'file', options = {}, under = []) {
  const body = `const held = lib.lockSync(${JSON.stringify(name)}, ${JSON.stringify(options)});
    held.writeSync('theirs'); say('held'); await told(); held.commitSync();`;
  return start(folder, body, under).says('held');
}

/** Leaves the lock of a killed process. Returns its pid. */
export async function deadHolder(folder, name) {
  const child = await holder(folder, name);
  await child.kill();
  return child.pid;
}

export function shell(script) {
  return ['sh', '-c', `${script}; exec "$@"`, 'sh'];
}

/** The words that run `command` at a terminal, which joins its two outputs. */
export function atTerminal(command) {
  return ['script', '-qec', command.map((word) => `'${word}'`).join(' '), '/dev/null'];
}

export const CONTAINER = ['unshare', '--pid', '--fork', '--mount-proc', '--kill-child'];
