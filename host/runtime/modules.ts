// Node's own modules. All but `fs` are loaded when first needed, since most writes need none of them.

import * as fsNamespace from 'node:fs';
import nodeModule from 'node:module';

interface Builtins {
  buffer: typeof import('node:buffer');
  net: typeof import('node:net');
  os: typeof import('node:os');
  path: typeof import('node:path');
  stream: typeof import('node:stream');
  timers: typeof import('node:timers');
  'timers/promises': typeof import('node:timers/promises');
  url: typeof import('node:url');
  util: typeof import('node:util');
  vm: typeof import('node:vm');
  worker_threads: typeof import('node:worker_threads');
}

// Before Node 20.16 there is only `createRequire`, which webpack removes if it is imported by name.
const load: (id: string) => unknown =
  process.getBuiltinModule?.bind(process) ?? Reflect.get(nodeModule, 'createRequire')(process.execPath);

/** Jest complains of a module that is asked for after its test has ended, as one of our timers might. */
const loaded: Record<string, unknown> = {};

export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  loaded[name] ??= load(`node:${name}`);
  return loaded[name] as Builtins[Name];
}

/**
 * Imported in the ordinary way, because that is what a test runner's mock replaces. The default export
 * shows later patches too, but a mock may have none.
 */
export const fs = ('default' in fsNamespace ? fsNamespace.default : fsNamespace) as typeof fsNamespace;
