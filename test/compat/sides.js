// The two packages and their replacements, in this process and in others.

import fs from 'node:fs';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { project, start } from '../support/children.js';
import { Folder } from '../support/harness.js';

const require = createRequire(import.meta.url);

export function side(name, find) {
  const importing = (local, packageName) => `import ${local} from '${pathToFileURL(find(packageName))}';`;
  return {
    name,
    find,
    lockfile: require(find('proper-lockfile')),
    write: require(find('write-file-atomic')),
    /** Gives a child's program `lockfile` and `write`. */
    imports: importing('lockfile', 'proper-lockfile') + importing('write', 'write-file-atomic'),
  };
}

export const real = side('the original', require.resolve);
export const ours = side('the replacement', (name) => project(`compat/${name}/index.cjs`));

/** A process that locks `file`, says "held", and then runs `rest`. */
export function holding(folder, { imports }, options = {}, rest = 'await told(); await release();') {
  const body = `${imports} const release = await lockfile.lock('file', ${JSON.stringify(options)}); say('held'); ${rest}`;
  return start(folder, body).says('held');
}

/** Makes a lock look as if it had not been renewed for that long. */
export function age(path, ms) {
  const time = new Date(Date.now() - ms);
  fs.utimesSync(path, time, time);
}

/** Each name in a directory, with all that a program could see of it. */
export function listing(root) {
  return fs
    .readdirSync(root)
    .sort()
    .map((name) => {
      const path = `${root}/${name}`;
      const stats = fs.lstatSync(path);
      if (stats.isSymbolicLink()) return `${name} -> ${fs.readlinkSync(path)}`;
      if (stats.isDirectory()) return { [name]: listing(path) };
      const contents = stats.isFile() ? JSON.stringify(fs.readFileSync(path, 'latin1')) : 'special';
      return `${name} ${(stats.mode & 0o7777).toString(8)} ${stats.uid}:${stats.gid} ${contents}`;
    });
}

/** Runs `scenario(side, folder)` for both at once, each in a directory of its own. Returns what each gave and left. */
export function onBoth(folder, scenario) {
  return Promise.all(
    [real, ours].map(async (each) => {
      const own = new Folder(fs.mkdtempSync(folder.at('side')));
      const result = await scenario(each, own);
      return JSON.parse(JSON.stringify({ result, left: listing(own.root) }).replaceAll(own.root, '.'));
    }),
  );
}
