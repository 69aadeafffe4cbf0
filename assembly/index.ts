// `wasi-lockfile/assembly`: the lock for other wasm programs.

export { LockFile, Options, update } from './guest';

import './abort';

export { cleanup } from './live';
export { Errno } from './portable/abi';
export { Failure } from './portable/failure';
export { describe } from './portable/messages';
export { LOCK_SUFFIX, State } from './portable/protocol';
