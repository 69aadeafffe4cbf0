// Node's own modules, each loaded when first needed. An `import` of node:fs would evaluate all of
// its lazy exports, streams among them, and double the time to the first write.

import { createRequire } from 'node:module';

interface Builtins {
  buffer: typeof import('node:buffer');
  fs: typeof import('node:fs');
  os: typeof import('node:os');
  path: typeof import('node:path');
  stream: typeof import('node:stream');
  timers: typeof import('node:timers');
  url: typeof import('node:url');
  worker_threads: typeof import('node:worker_threads');
}

const load: (id: string) => unknown = process.getBuiltinModule?.bind(process) ?? createRequire(process.execPath);

export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  return load(`node:${name}`) as Builtins[Name];
}

export const fs: Builtins['fs'] = builtin('fs');
export const { Buffer } = builtin('buffer');
/** Taken now, so that the fake timers of a user's tests do not stop a wait for a real lock. */
export const { setImmediate, setTimeout, clearTimeout } = builtin('timers');

/** Milliseconds on a clock that is never set, and that fake timers leave alone. */
export function steadyNow(): number {
  return process.uptime() * 1000;
}
