// Packs the package and installs it, as users get it.

import fs from 'node:fs';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { project, run } from './children.js';
import { assert, Folder } from './harness.js';

const shelf = new Folder();
process.on('exit', () => fs.rmSync(shelf.root, { recursive: true }));

/** npm's variables for the running script would steer the npm that is under test. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_(local_)?prefix)/.test(name)),
);

/** Runs a command in a folder, asserts that it ends well, and returns its output. */
export async function succeed(folder, command, input = '') {
  const { status, stdout, stderr } = await run(command, { cwd: folder.root ?? folder, input, env });
  assert.is(status, 0, `${command.join(' ')}\n${stdout}${stderr}`);
  return { stdout, stderr };
}

/** Copies the working tree as it is now, without what Git ignores. */
async function copyOfSource(name) {
  const list = ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  const files = (await succeed(project(''), list)).stdout.split('\0');
  for (const file of files.filter((file) => file && fs.existsSync(project(file))))
    fs.cpSync(project(file), shelf.at(`${name}/${file}`));
  return new Folder(shelf.at(name));
}

let built;

/** A built copy of the project. Packing changes files, which it must not do under the other tests. */
export async function builtCopy() {
  if (!built) {
    built = await copyOfSource('built');
    const outputs = ['stamp', 'core-stamp', 'core.wasm', 'cli.wasm', 'cli.component.wasm'].map(
      (name) => `build/${name}`,
    );
    for (const name of ['dist', ...outputs]) fs.cpSync(project(name), built.at(name), { recursive: true });
    fs.symlinkSync(project('node_modules'), built.at('node_modules'), 'junction');
  }
  return built;
}

let packed;

export async function tarball() {
  const copy = await builtCopy();
  packed ??= copy.at((await succeed(copy, ['npm', 'pack', '--silent'])).stdout.trim());
  return packed;
}

/** A repository of the working tree as it is now. */
export async function gitUrl() {
  await copyOfSource('git');
  const script = 'git init -q && git add -A && git -c user.name=Test -c user.email=test@example.com commit -qm Test';
  await succeed(shelf.at('git'), ['sh', '-c', script]);
  return `git+${pathToFileURL(shelf.at('git'))}`;
}

/** Makes `folder` a project that has the package installed. */
export async function install(folder, from = tarball) {
  folder.put('package.json', '{}');
  await succeed(folder, ['npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', await from()]);
}

/** The folder of an npm package that .ci/tools has installed. */
export function toolFolder(name) {
  return project(`.tools/js/node_modules/${name}`);
}

export function requireTool(name) {
  return createRequire(toolFolder(name))(name);
}
