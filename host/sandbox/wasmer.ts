// Loads @wasmer/wasi, which is an optional peer dependency.

import type { WASI } from '@wasmer/wasi';
import { LockError } from '../contract/errors.js';

interface Wasmer {
  init(): Promise<void>;
  WASI: typeof WASI;
}

let loading: Promise<Wasmer> | undefined;

async function load(): Promise<Wasmer> {
  let loaded: Wasmer & { default?: Wasmer };
  try {
    loaded = await import('@wasmer/wasi');
  } catch (cause) {
    const message = 'wasi-lockfile/sandbox needs the package @wasmer/wasi. Run: npm install --save-dev @wasmer/wasi';
    throw new LockError('ERR_MODULE_NOT_FOUND', message, { cause });
  }
  const wasmer = loaded.default ?? loaded;
  await wasmer.init();
  return wasmer;
}

/** A WASI with a new, empty file system of its own. */
export async function createWasi(): Promise<WASI> {
  loading ??= load();
  return new (await loading).WASI({ args: [], env: {} });
}
