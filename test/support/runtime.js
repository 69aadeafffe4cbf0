import path from 'node:path';

export const runtime = ('Deno' in globalThis && 'deno') || ('Bun' in globalThis && 'bun') || 'node';

/** The words that run a program on a runtime. */
export function commandFor(executable, file) {
  const isDeno = path.basename(executable).startsWith('deno');
  return [executable, ...(isDeno ? ['run', '--allow-all', '--no-lock', '--node-modules-dir=manual'] : []), file];
}
