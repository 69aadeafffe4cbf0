// The parts, for tests and benchmarks that put them together in other ways. Not published.

export { DirentAt, ERRNO_NAMES, Errno, FilestatAt, Filetype, OpenFlag, PrestatAt } from '../assembly/portable/abi.js';
export { parseArguments } from '../assembly/portable/arguments.js';
export { isLaterVersion, ownerPrefix, parseOwner } from '../assembly/portable/owner-name.js';
export { Flag, ORACLE, Step } from '../assembly/portable/protocol.js';
export { quote, quoteJson, quoteShell } from '../assembly/portable/quote.js';
export { createApi } from './api.js';
export { Disk } from './disk/disk.js';
export { digest } from './disk/liveness.js';
export { windowsFromCore, windowsToCore } from './disk/paths.js';
export { Engine } from './engine.js';
export { ioThrough } from './sandbox/memory-disk.js';
