// What the scripts share: where the project is, how to run its tools, and whether the build is current.

import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));
export const STAMP = path.join(root, 'build', 'stamp');
const SOURCES = ['assembly', 'host', 'scripts', 'asconfig.json', 'tsconfig.json', 'package.json'];

/** Leaves standard input and output alone, since they may be the data of `npm start`. */
export function run(command, words, options) {
  const { status, error } = spawnSync(command, words, { cwd: root, stdio: ['ignore', 2, 2], ...options });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

/** Runs a command of a package in node_modules. */
export function runTool(name, command, words) {
  const folder = path.join(root, 'node_modules', name);
  const { bin } = JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8'));
  run(process.execPath, [path.join(folder, bin[command]), ...words]);
}

/** Changes whenever one of these files or folders does. By default they are all that the build reads. */
export function fingerprint(names = SOURCES) {
  const hash = createHash('sha256');
  const add = (name) => {
    const file = path.join(root, name);
    if (!fs.statSync(file).isDirectory()) hash.update(name).update(fs.readFileSync(file));
    else for (const entry of fs.readdirSync(file).sort()) add(`${name}/${entry}`);
  };
  for (const name of names) add(name);
  return hash.digest('hex');
}
