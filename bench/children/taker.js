// Holds a lock for 5 ms, again and again, until the time that its input gives. Prints its turns and its longest wait.

import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';

const [library, file, twin] = process.argv.slice(2);
const { withLock, withLockSync } = await import(library);
const neverNotified = new Int32Array(new SharedArrayBuffer(4));
const [take, hold] =
  twin === 'sync' ? [withLockSync, () => Atomics.wait(neverNotified, 0, 0, 5)] : [withLock, () => sleep(5)];

await take(`${file}-${process.pid}`, hold);
console.log('ready');
const end = Number((await once(process.stdin, 'data'))[0]);
let [turns, longest] = [0, 0];
while (Date.now() < end) {
  const asked = performance.now();
  const work = () => {
    longest = Math.max(longest, performance.now() - asked);
    if (Date.now() < end) turns++;
    return hold();
  };
  await take(file, work, { timeout: 60_000 });
}
console.log(JSON.stringify({ turns, longest }));
