// Builds the drop-in replacements, which the folders in compat/ load.

import * as esbuild from 'esbuild';

/** They load the main entry, so that a program has one core, one queue and one cleanup. */
const mainEntry = {
  name: 'main-entry',
  setup(build) {
    build.onResolve({ filter: /^\.\.\/index\.js$/ }, () => ({ path: '../index.cjs', external: true }));
  },
};

export function buildCompat() {
  return esbuild.build({
    entryPoints: ['host/compat/proper-lockfile.ts', 'host/compat/write-file-atomic.ts'],
    outdir: 'dist/compat',
    outExtension: { '.js': '.cjs' },
    format: 'cjs',
    bundle: true,
    platform: 'node',
    target: 'node20',
    plugins: [mainEntry],
  });
}
