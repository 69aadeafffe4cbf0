import { cleanup } from './cleanup';

/** Replaces AssemblyScript's `abort`, which would be an import from outside WASI. */
export function trap(_message: string | null, _file: string | null, _line: u32, _column: u32): void {
  unreachable();
}

/** The same for a program that has no host to clean up after it. */
export function cleanupAndTrap(_message: string | null, _file: string | null, _line: u32, _column: u32): void {
  cleanup();
  unreachable();
}
