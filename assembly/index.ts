// `wasi-lockfile/assembly`: the lock for other wasm programs.

export { LockFile, Options, REMOVE, update, updateAll } from './api';

import './abort';

export { cleanup } from './cleanup';
export { Errno } from './portable/abi';
export { Failure } from './portable/failure';
export { describe } from './portable/messages';
export { LOCK_SUFFIX } from './portable/protocol';
export { State } from './state';
