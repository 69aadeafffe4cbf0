// `hide` takes the `prepare` script out of package.json while `npm pack` runs, and `restore` puts it back.
// An install from a git URL builds by that script alone. In a tarball it never runs, but npm 11 warns of it.

import fs from 'node:fs';
import path from 'node:path';
import { root } from './project.js';

const file = path.join(root, 'package.json');
const manifest = JSON.parse(fs.readFileSync(file, 'utf8'));
if (process.argv[2] === 'hide') delete manifest.scripts.prepare;
else manifest.scripts.prepare = manifest.scripts.build;
fs.writeFileSync(file, `${JSON.stringify(manifest, null, 2)}\n`);
