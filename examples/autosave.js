// Saves its state again and again, and once more when it is told to stop. The last save always wins.
//
//   node examples/autosave.js state.json      then Ctrl-C

import process from 'node:process';
import { writeFile, writeFileSync } from 'wasi-lockfile';

const file = process.argv[2] ?? 'state.json';
const state = { edits: 0, closed: false };

// No async call can finish from here on. The Sync one does not wait for them, and none of them undoes it.
process.on('exit', () => {
  writeFileSync(file, JSON.stringify({ ...state, closed: true }));
  console.log(`Saved after ${state.edits} edits.`);
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit());

setInterval(() => {
  state.edits++;
  writeFile(file, JSON.stringify(state)).catch((error) => console.error(error.message));
}, 1);
console.log(`Saving to ${file}. Stop it with Ctrl-C.`);
