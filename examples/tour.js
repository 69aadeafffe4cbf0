// Replaces a real file one step at a time, and shows the state and the disk after each.

import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { LockFile } from 'wasi-lockfile';

const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'tour-'));
const file = path.join(directory, 'notes.txt');
const lock = new LockFile();

function show(step) {
  console.log(`\n${step}  ->  ${lock.state}`);
  for (const name of fs.readdirSync(directory).sort()) {
    const label = name.includes('~') ? `${name.slice(0, 20)}....lock (owner link)` : name;
    console.log(`    ${label.padEnd(42)} ${JSON.stringify(fs.readFileSync(path.join(directory, name), 'utf8'))}`);
  }
}

fs.writeFileSync(file, 'old');
show('new LockFile()');
await lock.hold(file);
show('hold()');
await lock.write('new');
show("write('new')");
await new LockFile()
  .hold(file)
  .catch((error) => console.log(`\nA second hold() gets ${error.code}:\n${error.message}`));
await lock.close();
show('close()');
await lock.commit();
show('commit()');
fs.rmSync(directory, { recursive: true });

console.log('\nNow try the command:  echo hi | npm start -- write notes.txt');
