import { cleanup } from './cleanup';

/** For a program that has no host to clean up after it: AssemblyScript's own `abort` is an import from outside WASI. */
export function cleanupAndTrap(_message: string | null, _file: string | null, _line: u32, _column: u32): void {
  cleanup();
  unreachable();
}
