// Starts a program on Windows as its command prompt would find it. Node looks only for `.com` and
// `.exe`, and refuses a batch file, which is how npm installs every command.

import { type ChildProcess, type StdioOptions, spawn } from 'node:child_process';
import path from 'node:path';
import { quote } from '../../assembly/portable/quote.js';
import { fs } from '../builtins.js';
import { LockError } from '../contract/errors.js';
import { ifAllowed } from '../disk/runtime-permissions.js';

/** PATHEXT also lists scripts such as `.js`, which open in whatever program they are associated with. */
const RUNNABLE = /\.(?:com|exe|bat|cmd)$/i;
const BATCH = /\.(?:bat|cmd)$/i;

/** cmd.exe expands `%NAME%` even in quotes, but not in what a variable has expanded to. */
const COMMAND_LINE = 'WASI_LOCKFILE_COMMAND_LINE';

function find(name: string): string | undefined {
  const { PATH = '', PATHEXT, NoDefaultCurrentDirectoryInExePath: notHere } = process.env;
  const names = ['', ...(PATHEXT || '.COM;.EXE;.BAT;.CMD').split(';')].map((extension) => name + extension);
  const searched = [notHere === undefined ? '.' : '', ...PATH.replaceAll('"', '').split(';')].filter(Boolean);
  return (/[\\/:]/.test(name) ? ['.'] : searched)
    .flatMap((folder) => names.map((candidate) => path.resolve(folder, candidate)))
    .find((file) => RUNNABLE.test(file) && ifAllowed([], () => fs.statSync(file).isFile()));
}

/**
 * Quoted for cmd.exe, and for the program that the batch file passes it on to. A quote is doubled,
 * because cmd.exe would take `\"` for the end of the quotes, and obey an `&` after it.
 */
function batchWord(word: string): string {
  if (/^[\w+\-./:@\\]+$/.test(word)) return word;
  return `"${word.replace(/(\\*)("|$)/g, '$1$1$2$2')}"`;
}

export function spawnOnWindows(name: string, words: string[], stdio: StdioOptions): ChildProcess {
  const file = find(name);
  if (file === undefined) throw Object.assign(new Error(), { code: 'ENOENT' });
  if (!BATCH.test(file)) return spawn(file, words, { stdio });
  if (words.some((word) => /[\r\n]/.test(word))) {
    throw new LockError('EINVAL', `Unable to start ${quote(name)}: a batch file cannot be given a line break.`);
  }
  const shell = path.join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', 'cmd.exe');
  return spawn(shell, ['/d', '/e:on', '/v:off', '/s', '/c', `"%${COMMAND_LINE}%"`], {
    stdio,
    env: { ...process.env, [COMMAND_LINE]: [`"${file}"`, ...words.map(batchWord)].join(' ') },
    windowsVerbatimArguments: true,
  });
}
