// Installs and builds, if either is needed.

import fs from 'node:fs';
import path from 'node:path';
import { fingerprint, root, run, STAMP } from './project.js';

const { devDependencies } = JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8'));
if (Object.keys(devDependencies).some((name) => !fs.existsSync(path.join(root, 'node_modules', name)))) {
  console.error('Installing the build tools...');
  run('npm', ['ci', '--include=dev', '--ignore-scripts'], { shell: process.platform === 'win32' });
}

const isBuilt = fs.existsSync(STAMP) && fs.existsSync(path.join(root, 'dist'));
if (!isBuilt || fs.readFileSync(STAMP, 'utf8') !== fingerprint()) {
  console.error('Building...');
  run(process.execPath, ['scripts/build.js']);
}
