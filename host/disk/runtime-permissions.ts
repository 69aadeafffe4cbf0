// Under Deno, anything beyond the user's own request is done only if it is already allowed, since
// merely trying would put a question on the terminal.

interface Permission {
  name: string;
  path?: string;
}

const deno = (globalThis as { Deno?: { permissions: { querySync(permission: Permission): { state: string } } } }).Deno;

/** Reading /proc takes every permission that there is. */
export const EVERYTHING: readonly Permission[] = ['read', 'write', 'net', 'env', 'sys', 'run', 'ffi'].map((name) => ({
  name,
}));

export function isAllowed(needs: readonly Permission[]): boolean {
  return !deno || needs.every((need) => deno.permissions.querySync(need).state === 'granted');
}

/** What `get` returns, or nothing if it needs more than we have, or fails. */
export function ifAllowed<T>(needs: readonly Permission[], get: () => T): T | undefined {
  try {
    return isAllowed(needs) ? get() : undefined;
  } catch {
    return undefined;
  }
}
