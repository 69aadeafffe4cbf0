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

/** The script behind a command of a package in node_modules. */
function scriptOf(name, command) {
  const folder = path.join(root, 'node_modules', name);
  const { bin } = JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8'));
  return path.join(folder, bin[command]);
}

export function runTool(name, command, words) {
  run(process.execPath, [scriptOf(name, command), ...words]);
}

/** As `runTool`, but returns the status and the output, and a failure does not end this process. */
export function askTool(name, command, words) {
  const options = { cwd: root, encoding: 'utf8', maxBuffer: 2 ** 28 };
  const result = spawnSync(process.execPath, [scriptOf(name, command), ...words], options);
  if (result.error) throw result.error;
  return result;
}

/** Ends a check of files with its counts, as the tests end. */
export function reportFiles(checked, failed) {
  console.log(`${checked - failed} passed, ${failed} failed`);
  process.exitCode = failed > 0 || checked === 0 ? 1 : 0;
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
