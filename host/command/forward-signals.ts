// Passes our signals on to CMD, unless it has had them too, as it has Ctrl-C from a terminal.
//
// Node does not say who sent a signal, or to whom. So an idle shell in our process group reports
// the signals that it gets: one that it did not get was for us alone.

import { type ChildProcess, spawn } from 'node:child_process';
import { isatty } from 'node:tty';
import { SIGNALS } from '../disk/hooks/signals.js';
import { readText } from '../disk/process-table.js';

const FORWARDED: readonly NodeJS.Signals[] = [...SIGNALS, 'SIGUSR1', 'SIGUSR2'];

/** Prints the name of each signal, and answers a line with an empty one. A signal can make `read` fail too. */
const OBSERVER = `for name; do trap "echo SIG$name; heard=1" $name; done
while :; do heard=; if read line; then echo; elif [ -z "$heard" ]; then exit; fi; done`;

/** Without a shell to ask, the keyboard's signals are taken to be from the keyboard, if there is one. */
function seemsTyped(signal: NodeJS.Signals): boolean {
  return (signal === 'SIGINT' || signal === 'SIGQUIT') && [0, 1, 2].some(isatty);
}

/** `timeout` and `setsid` leave the group. Only Linux tells. */
function sharesOurGroup(pid: number): boolean {
  const groupOf = (who: number | 'self'): string | undefined =>
    readText(`/proc/${who}/stat`)?.split(') ').at(-1)?.split(' ')[2];
  return groupOf(pid) === groupOf('self');
}

class GroupObserver {
  readonly #shell = spawn('/bin/sh', ['-c', OBSERVER, 'sh', ...FORWARDED.map((name) => name.slice(3))], {
    stdio: ['pipe', 'pipe', 'ignore'],
    env: {},
  });
  readonly #heard: string[] = [];
  readonly #questions: (() => void)[] = [];
  #isGone = false;

  constructor() {
    let rest = '';
    this.#shell.stdout?.on('data', (data) => {
      const lines = (rest + data).split('\n');
      rest = lines.pop() as string;
      for (const line of lines) {
        if (line === '') this.#questions.shift()?.();
        else this.#heard.push(line);
      }
    });
    const onGone = (): void => {
      this.#isGone = true;
      for (const answer of this.#questions.splice(0)) answer();
    };
    this.#shell.on('error', onGone).on('close', onGone);
    this.#shell.stdin?.on('error', () => {});
  }

  async hasHad(signal: NodeJS.Signals): Promise<boolean> {
    if (!this.#isGone) {
      this.#shell.stdin?.write('\n');
      await new Promise<void>((resolve) => this.#questions.push(resolve));
    }
    const at = this.#heard.indexOf(signal);
    if (at >= 0) this.#heard.splice(at, 1);
    return at >= 0 || (this.#isGone && seemsTyped(signal));
  }

  end(): void {
    this.#shell.stdin?.destroy();
  }
}

/** Keeps signals from ending this process while `run` lasts. It calls `started` with the child, which then gets them. */
export async function forwardingSignals<T>(run: (started: (child: ChildProcess) => void) => Promise<T>): Promise<T> {
  // A Windows console sends each of its events to every process, and `kill` there cannot be caught.
  const isWindows = process.platform === 'win32';
  const signals: readonly NodeJS.Signals[] = isWindows ? ['SIGINT', 'SIGBREAK', 'SIGHUP'] : FORWARDED;
  let child: ChildProcess | undefined;
  let observer: GroupObserver | undefined;
  const forward = async (signal: NodeJS.Signals): Promise<void> => {
    if (isWindows || child?.pid === undefined) return;
    if (!((await observer?.hasHad(signal)) && sharesOurGroup(child.pid))) child.kill(signal);
  };
  for (const signal of signals) process.on(signal, forward);
  try {
    return await run((started) => {
      child = started;
      try {
        // After the child, which has therefore had whatever the observer has.
        if (!isWindows) observer = new GroupObserver();
      } catch {
        // The child is running, and must be waited for. It is passed every signal.
      }
    });
  } finally {
    for (const signal of signals) process.off(signal, forward);
    observer?.end();
  }
}
