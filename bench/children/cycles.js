// Prints what has grown between the 50,000th lock cycle and the 200,000th.

import fs from 'node:fs';
import { pathToFileURL } from 'node:url';

const [internals, file] = process.argv.slice(2);
const { createApi, Disk, Engine } = await import(pathToFileURL(internals));
const engine = new Engine(new Disk());
const { lock, lockSync } = createApi(engine);

async function cycle(count) {
  for (let i = 0; i < count; i += 2) {
    lockSync(file).rollbackSync();
    await (await lock(file)).rollback();
  }
  globalThis.gc();
  const { memory } = engine.core.exports;
  return [memory.buffer.byteLength / 1024, process.memoryUsage().heapUsed / 1024, fs.readdirSync('/dev/fd').length];
}

const before = await cycle(50_000);
const after = await cycle(150_000);
console.log(JSON.stringify(after.map((value, i) => value - before[i])));
