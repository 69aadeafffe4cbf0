// What the drop-in replacements may ask of `writeFile` and `lock`, beyond their public options.

/** The key of a `CompatOptions` among the options. Each entry point has its own copy of this file. */
export const COMPAT: unique symbol = Symbol.for('wasi-lockfile.compat');

export interface CompatOptions {
  /** With false, the file gets a new file's mode and not the old one's. */
  readonly keepsMode?: boolean;
  /** For `lock`: it will never be committed, and is for a name in a directory that is taken as it is given. */
  readonly nameOnly?: boolean;
  /** For `lock`: with false, a dead holder's lock is left for the caller to look at. */
  readonly takesOver?: boolean;
  /** A `mode` or `chown` that the file system or the user's rights do not allow is no error. */
  readonly toleratesRefusals?: boolean;
  /** Gets the path of the new, empty file. An async call awaits the result, and a throw ends the write. */
  readonly onCreate?: (path: string) => unknown;
  /** For `lock: false`: the temporary file's path, and whether it is removed if the write fails. */
  readonly temporary?: { readonly path: string; readonly purges: boolean };
}

/** What `lockStatus` adds to its result when it is given `CompatOptions`. */
export interface CompatStatus {
  /** The holder is `'alive'` only in that some process has its pid. */
  readonly byPidAlone?: true;
}
