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

let packed;

/** Packed from a copy without scripts, since `prepare` would rebuild dist/ under the other tests. */
export async function tarball() {
  if (!packed) {
    const manifest = JSON.parse(fs.readFileSync(project('package.json'), 'utf8'));
    for (const name of [...manifest.files, 'README.md', 'LICENSE'])
      fs.cpSync(project(name), shelf.at(`copy/${name}`), { recursive: true });
    shelf.put('copy/package.json', JSON.stringify({ ...manifest, scripts: {} }));
    packed = shelf.at(`copy/${(await succeed(shelf.at('copy'), ['npm', 'pack', '--silent'])).stdout.trim()}`);
  }
  return packed;
}

/** A repository of the working tree as it is now. */
export async function gitUrl() {
  const { stdout } = await succeed(project(''), [
    'git',
    'ls-files',
    '-z',
    '--cached',
    '--others',
    '--exclude-standard',
  ]);
  for (const name of stdout.split('\0').filter((name) => name && fs.existsSync(project(name))))
    fs.cpSync(project(name), shelf.at(`git/${name}`));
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
