// The measurements that are made in a container. Prints the result as JSON.

import fs from 'node:fs';
import { KIB, time } from '../measure.js';

const [library, job, file, twin] = process.argv.slice(2);
const { lockSync, writeFile, writeFileSync } = await import(library);
const write = twin === 'sync' ? writeFileSync : writeFile;

const JOBS = {
  /** The milliseconds of the process's first takeover, with the core already loaded. */
  async recover() {
    await write(`${file}-other`, KIB, { fsync: false });
    return time(() => write(file, KIB, { fsync: false, timeout: 0 }));
  },

  /** For each request, the microseconds of a replace. Each has a turn of the event loop, and so a socket, to itself. */
  async replace() {
    for await (const request of process.stdin) {
      const { count, fsync } = JSON.parse(request);
      const ms = await time(async () => {
        for (let i = 0; i < count; i++) {
          await write(file, KIB, { fsync });
          await new Promise(setImmediate);
        }
      });
      console.log((ms * 1000) / count);
    }
    return 0;
  },

  /** What has grown between the 50,000th cycle and the 200,000th, with no turn of the event loop. */
  cycle() {
    const after = (count) => {
      for (let i = 0; i < count; i++) lockSync(file).rollbackSync();
      globalThis.gc();
      const { heapUsed, external } = process.memoryUsage();
      return [(heapUsed + external) / 1024, fs.readdirSync('/dev/fd').length];
    };
    const before = after(50_000);
    return after(150_000).map((value, i) => value - before[i]);
  },
};

console.log(JSON.stringify(await JOBS[job]()));
