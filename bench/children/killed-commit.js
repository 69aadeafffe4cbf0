// Writes a text to the files that standard input lists, and is killed after the decision, before any has changed.

import fs from 'node:fs';

const [library, text] = process.argv.slice(2);
const { updateAllSync } = await import(library);
const files = JSON.parse(fs.readFileSync(0, 'utf8'));
const { renameSync } = fs;
fs.renameSync = (from, to) => (to.endsWith('.lock') ? renameSync(from, to) : process.kill(process.pid, 'SIGKILL'));
updateAllSync(files, () => files.map(() => text), { fsync: false });
