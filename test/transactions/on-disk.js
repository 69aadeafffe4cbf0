// Looks at the real files of test/support/transactions.js, without a lock.

import fs from 'node:fs';
import { assert } from '../support/harness.js';
import { NAMES } from '../support/transactions.js';

export const NOW = { encoding: 'utf8', timeout: 0 };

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
