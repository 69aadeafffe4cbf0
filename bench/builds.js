// The builds of the library that a run measures: today's, and with `--against` a release beside it.

import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { project } from '../test/support/children.js';
import { release } from '../test/support/release.js';

async function load(name, file) {
  const url = pathToFileURL(file('dist/index.js')).href;
  const require = createRequire(file('package.json'));
  return {
    name,
    file,
    url,
    lib: await import(url),
    dropIn: (original) => require(`wasi-lockfile/compat/${original}`),
    internals: () => import(pathToFileURL(file('build/internals.js'))),
  };
}

const version = process.env.BENCH_AGAINST;

export const TODAY = await load('ours', project);
export const RELEASE = version ? await load(version, (name) => release(name, version)) : undefined;
