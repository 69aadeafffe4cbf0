// Writes or appends to 1 GiB without fsync, and prints the time and the growth of peak memory.

import fs from 'node:fs';

const [library, name, file] = process.argv.slice(2);
const { appendFile, appendFileSync, writeFile, writeFileSync } = await import(library);
const options = { fsync: false };
const data = name.includes('ppend') ? Buffer.from('more') : Buffer.alloc(2 ** 30, 'x');
const copy = `${file}.new`;

const works = {
  writeSync: () => writeFileSync(file, data, options),
  write: () => writeFile(file, data, options),
  appendSync: () => appendFileSync(file, data, options),
  append: () => appendFile(file, data, options),
  plainWrite: () => fs.writeFileSync(file, data),
  // An atomic append has to copy.
  plainAppend() {
    fs.copyFileSync(file, copy);
    fs.appendFileSync(copy, data);
    fs.renameSync(copy, file);
  },
};

const before = process.resourceUsage().maxRSS;
const start = performance.now();
await works[name]();
console.log(JSON.stringify({ ms: performance.now() - start, mib: (process.resourceUsage().maxRSS - before) / 1024 }));
