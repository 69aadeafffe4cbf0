// Listens on a Unix socket, and sees whether anybody listens on one.

import type { Server } from 'node:net';
import type { Worker } from 'node:worker_threads';
import { NO_ANSWER } from '../../assembly/portable/protocol.js';
import { Buffer, builtin, clearTimeout, fs, setTimeout } from '../builtins.js';

/** A longer address is cut short without a word. */
const MAX_ADDRESS_BYTES = 107;
const PATIENCE_MS = 5000;
const WORKER_LIFE_MS = 30_000;

/** Not every runtime shows a server's own descriptor, so the core gets a number that no file has. */
export const FIRST_SOCKET: number = 2 ** 30;
const servers: (Server | undefined)[] = [];

function ignore(): void {}

/** An address for `path`, and the function to call once it has been used. */
function addressOf(path: string): [string, () => void] {
  if (Buffer.byteLength(path) <= MAX_ADDRESS_BYTES) return [path, ignore];
  const near = `./${builtin('path').relative('.', path)}`;
  if (!near.startsWith('./..') && Buffer.byteLength(near) <= MAX_ADDRESS_BYTES) return [near, ignore];
  const slash = path.lastIndexOf('/');
  const fd = fs.openSync(path.slice(0, slash), 'r');
  return [`/proc/self/fd/${fd}${path.slice(slash)}`, (): void => fs.closeSync(fd)];
}

export function listen(path: string): number {
  const [address, done] = addressOf(path);
  const server = builtin('net')
    .createServer((connection) => connection.destroy())
    .on('error', ignore);
  try {
    // Without `exclusive`, a cluster's primary would listen in its worker's place.
    server.listen({ path: address, exclusive: true, writableAll: true }).unref();
  } finally {
    done();
  }
  if (!server.listening) return NO_ANSWER;
  const vacant = servers.indexOf(undefined);
  const index = vacant < 0 ? servers.length : vacant;
  servers[index] = server;
  return FIRST_SOCKET + index;
}

export function closeSocket(fd: number): void {
  servers[fd - FIRST_SOCKET]?.close();
  servers[fd - FIRST_SOCKET] = undefined;
}

/** A holder that does not accept fills its backlog, and then gives EAGAIN. */
const ANSWERS: Record<string, number | undefined> = { connect: 1, EAGAIN: 1, ECONNREFUSED: 0 };

export async function isListening(path: string): Promise<number> {
  const [address, done] = addressOf(path);
  let timer: NodeJS.Timeout | undefined;
  const socket = builtin('net').connect(address);
  const seen = await new Promise<string>((resolve) => {
    socket.on('connect', () => resolve('connect')).on('error', ({ code }: NodeJS.ErrnoException) => resolve(`${code}`));
    timer = setTimeout(() => resolve(''), PATIENCE_MS);
  });
  clearTimeout(timer);
  socket.destroy();
  done();
  return ANSWERS[seen] ?? NO_ANSWER;
}

/** `connect` reports only through the event loop, so a blocked thread has another one ask. */
const PROBER = `
const load = process.getBuiltinModule ?? require;
load('node:worker_threads').parentPort.on('message', ([address, cell]) => {
  const socket = load('node:net').connect(address);
  const tell = (seen) => {
    socket.destroy();
    Atomics.store(cell, 0, 2 + (${JSON.stringify(ANSWERS)}[seen] ?? ${NO_ANSWER}));
    Atomics.notify(cell, 0);
  };
  socket.on('connect', () => tell('connect')).on('error', (error) => tell(error.code));
});`;

let prober: Worker | undefined;
/** Where the last answer was to go. While that is empty, the prober is stuck, and not worth another wait. */
let cell: Int32Array | undefined;

export function isListeningSync(path: string): number {
  if (prober === undefined) {
    const worker = new (builtin('worker_threads').Worker)(PROBER, { eval: true, execArgv: [], env: {} });
    worker.on('error', ignore).unref();
    prober = worker;
    setTimeout(() => {
      prober = cell = undefined;
      worker.terminate();
    }, WORKER_LIFE_MS).unref();
  }
  if (cell?.[0] === 0) return NO_ANSWER;
  const [address, done] = addressOf(path);
  cell = new Int32Array(new SharedArrayBuffer(4));
  prober.postMessage([address, cell]);
  Atomics.wait(cell, 0, 0, PATIENCE_MS);
  done();
  return cell[0] === 0 ? NO_ANSWER : cell[0] - 2;
}
