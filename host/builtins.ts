// What the host takes from the runtime, in a form that holds under test runners and bundlers.

import { builtin } from './runtime/modules.js';

export { builtin, fs } from './runtime/modules.js';
export { clearTimeout, inMicrotask, setImmediate, setTimeout, steadyNow, wallNow } from './runtime/real-time.js';

export const { Buffer } = builtin('buffer');
