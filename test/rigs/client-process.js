// The process behind a `Client`. It runs the function in each line of its input, and answers with a line.

import fs from 'node:fs';
import readline from 'node:readline';
import { run } from '../support/children.js';
import { Client } from './client.js';

const library = process.argv[2];
const scope = { lib: await import(library), library, fs, run, Client, state: {} };
const answer = (message) => process.stdout.write(`${JSON.stringify(message)}\n`);

readline.createInterface({ input: process.stdin }).on('line', async (line) => {
  const { id, source, values } = JSON.parse(line);
  try {
    answer({ id, value: await new Function(`return ${source}`)()(scope, ...values) });
  } catch (error) {
    answer({ id, error: { ...error, message: error.message } });
  }
});
answer({ id: 0 });
