// Makes a function of the host fit to be called by the core.

import { Errno } from '../../../assembly/portable/abi.js';
import { errnoOf } from '../../bridge/errno.js';

/** It should declare every parameter that WASI gives it. */
export type Call = (...numbers: never[]) => Errno | undefined;

export function toImport(call: Call): Call {
  /** An exception must not unwind through the core, which would stop it between two steps. */
  const safely: Call = (a, b, c, d, e, f, g, h, i) => {
    try {
      return call(a, b, c, d, e, f, g, h, i) ?? Errno.SUCCESS;
    } catch (error) {
      return errnoOf(error);
    }
  };
  // At each start V8 compiles a second stub for an import that has another number of parameters than it is given.
  const byLength: Call[] = [
    (a) => safely(a),
    (a, b) => safely(a, b),
    (a, b, c) => safely(a, b, c),
    (a, b, c, d) => safely(a, b, c, d),
    (a, b, c, d, e) => safely(a, b, c, d, e),
    (a, b, c, d, e, f) => safely(a, b, c, d, e, f),
    (a, b, c, d, e, f, g) => safely(a, b, c, d, e, f, g),
  ];
  return byLength[call.length - 1] ?? safely;
}
