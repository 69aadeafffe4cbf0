// The drop-ins' own tarballs, and the manual's words on how to install them.

import fs from 'node:fs';
import { project } from '../support/children.js';
import { Folder } from '../support/harness.js';
import { succeed } from '../support/install.js';

export const NAMES = ['write-file-atomic', 'proper-lockfile', 'atomically'];

const manual = fs.readFileSync(project('docs/migrating.md'), 'utf8');
const blocks = (language) =>
  [...manual.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(([, text]) => text);
const [npm, bun] = blocks('json').map((text) => JSON.parse(text));

export const RECIPES = { npm, bun, pnpm12: blocks('yaml')[0] };
export const CHECK = blocks('console')[0].trim();

let packed;

/** A folder that has `NAME.tgz` for each. */
export async function dropIns() {
  if (!packed) {
    const folder = new Folder();
    process.on('exit', () => fs.rmSync(folder.root, { recursive: true }));
    await succeed(folder, [process.execPath, project('scripts/pack-drop-ins.js'), folder.root]);
    packed = folder;
  }
  return packed;
}

/** Puts them into `node_modules`, without a package manager. */
export async function unpackDropIns(folder) {
  for (const name of NAMES) {
    const place = folder.at(`node_modules/${name}`);
    fs.mkdirSync(place, { recursive: true });
    await succeed(place, ['tar', 'xzf', (await dropIns()).at(`${name}.tgz`), '--strip-components=1']);
  }
}

/** Makes a tarball of the `package` in `folder`. */
export function tar(folder, destination) {
  return succeed(folder, ['tar', 'czf', destination, 'package']);
}
