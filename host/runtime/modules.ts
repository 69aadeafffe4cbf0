// Node's own modules. All but `fs` are loaded when first needed, since most writes need none of them.

import * as fsNamespace from 'node:fs';
import nodeModule from 'node:module';

interface Builtins {
  async_hooks: typeof import('node:async_hooks');
  buffer: typeof import('node:buffer');
  fs: typeof import('node:fs');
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

/** The default export shows later patches too, but a mock may have none. */
const imported = ('default' in fsNamespace ? fsNamespace.default : fsNamespace) as Builtins['fs'];

function requireBareFs(): Builtins['fs'] | undefined {
  try {
    return module.require('fs');
  } catch {
    // This is an ES module, or has been bundled into one.
  }
}

/**
 * Imported in the ordinary way, because that is what a test runner's mock replaces. Before Jest 30,
 * `fs` and `node:fs` are mocked apart, and a mock of either must count.
 */
export const fs: Builtins['fs'] = imported === builtin('fs') ? (requireBareFs() ?? imported) : imported;
