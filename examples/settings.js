// A JSON settings store that any number of processes can share.
//
//   node examples/settings.js FILE             prints the settings
//   node examples/settings.js FILE KEY VALUE   sets one

import fs from 'node:fs/promises';
import { update } from 'wasi-lockfile';

/** Some editors begin a file with a byte-order mark, which JSON.parse refuses. */
function parse(text = '{}') {
  return JSON.parse(text.replace(/^\ufeff/, ''));
}

class Settings {
  constructor(file) {
    this.file = file;
  }

  /** Takes no lock: the file is always whole. */
  async all() {
    try {
      return parse(await fs.readFile(this.file, 'utf8'));
    } catch (error) {
      if (error.code === 'ENOENT') return {};
      throw error;
    }
  }

  /** If the file is not valid JSON, this throws and leaves it as it is. */
  async set(key, value) {
    const change = (text) => `${JSON.stringify({ ...parse(text), [key]: value }, null, 2)}\n`;
    await update(this.file, change, { encoding: 'utf8', mkdir: true });
  }
}

const [file = 'settings.json', key, value] = process.argv.slice(2);
const settings = new Settings(file);
if (key !== undefined) await settings.set(key, value);
console.log(await settings.all());
