// A wasm program that adds 1 to count.txt. Any number of them can run at once.
//
//   npm install assemblyscript wasi-lockfile && npx asc && wasmtime run --dir . counter.wasm

import { update } from 'wasi-lockfile/assembly';

function addOne(current: ArrayBuffer | null): ArrayBuffer | null {
  const count = current === null ? 0 : I32.parseInt(String.UTF8.decode(current));
  return String.UTF8.encode(`${count + 1}\n`);
}

// A real program would print `describe(failure)`.
if (update('count.txt', addOne) !== null) unreachable();
