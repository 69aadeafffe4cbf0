// Kills a real commit, and looks at the real files of test/support/transactions.js, without a lock.

import fs from 'node:fs';
import { start } from '../support/children.js';
import { assert } from '../support/harness.js';
import { NAMES } from '../support/transactions.js';

export const NOW = { encoding: 'utf8', timeout: 0 };

const SYSCALLS = new URL('../support/syscalls.js', import.meta.url).href;

/** Runs `script`, and kills it before its change to the disk number `index`. False if it ended before that. */
export async function killedAt(folder, index, script) {
  const body = `const { intercept } = await import('${SYSCALLS}');
    let count = 0;
    const restore = intercept((name, args, proceed) =>
      /^(link|rename|unlink|write)$/.test(name) && count++ === ${index} ? process.kill(process.pid, 'SIGKILL') : proceed());
    ${script};
    restore();`;
  const { signal, stderr } = await start(folder, body).ended;
  assert.is(stderr, '');
  return signal !== null;
}

export function contents(folder) {
  return NAMES.map((name) => (fs.existsSync(folder.at(name)) ? folder.read(name) : undefined));
}

/** Every regular file, with its contents, or if it is large its size. */
export function everything(folder) {
  const found = {};
  for (const name of fs.readdirSync(folder.root, { recursive: true })) {
    const stats = fs.lstatSync(folder.at(name));
    if (stats.isFile()) found[name] = stats.size > 65_536 ? stats.size : folder.read(name);
  }
  return found;
}

/** Asserts that the files have these contents, and that there are no others. */
export function assertOnly(folder, expected) {
  const files = NAMES.map((name, i) => [name, expected[i]]).filter(([, text]) => text !== undefined);
  assert.equal(everything(folder), Object.fromEntries(files));
}
