// The README's JavaScript examples, for tests that run them in other places.

import fs from 'node:fs';
import { project } from './children.js';

const blocks = [...fs.readFileSync(project('README.md'), 'utf8').matchAll(/```js\n(.*?)```/gs)];

/** All of them as one program, which imports `wasi-lockfile`. */
export const README_PROGRAM = blocks.map(([, code]) => code).join('');
export const README_LEAVES = { 'count.txt': '42!', 'settings.json': '{\n  "theme": "dark"\n}\n' };
