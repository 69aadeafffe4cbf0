// Finds the programs that some tests need: in .tools/bin, where .ci/tools puts them, or on the PATH.

import fs from 'node:fs';
import path from 'node:path';
import { root } from './project.js';

export function findTool(name) {
  const folders = [
    path.join(root, '.tools', 'bin'),
    ...(process.env.PATH ?? '').split(path.delimiter),
    '/usr/sbin',
    '/sbin',
  ];
  const file = process.platform === 'win32' ? `${name}.exe` : name;
  return folders.map((folder) => path.resolve(folder, file)).find((candidate) => fs.existsSync(candidate));
}
