// The numbers by which the host names files and tasks, and the collection of what it is done with.

import { BLANK_HANDLE, State } from './portable/protocol';
import { TempFile } from './tempfile';

const MIN_CALLS_PER_COLLECTION: i32 = 256;

// Handles are doubles, so that one is never used twice.
const objects = new Map<f64, Object>();
let lastHandle: f64 = BLANK_HANDLE;
let calls = 0;
let pages = 0;

const blank = new TempFile();
const spent = new TempFile();
spent.state = State.Unlocked;

export function register(object: Object): f64 {
  objects.set(++lastHandle, object);
  return lastHandle;
}

export function unregister(handle: f64): void {
  objects.delete(handle);
}

export function objectOf(handle: f64): Object {
  if (objects.has(handle)) return objects.get(handle);
  return handle === BLANK_HANDLE ? blank : spent;
}

/**
 * Now and then, drops the files that have ended and collects the garbage. The minimal runtime does
 * not see the stack, so this must be the first thing that an export does.
 */
export function housekeep(): void {
  if (++calls < max(MIN_CALLS_PER_COLLECTION, objects.size * 4) && memory.size() === pages) return;
  const handles = objects.keys();
  for (let i = 0; i < handles.length; i++) {
    const object = objects.get(handles[i]);
    if (object instanceof TempFile && (object as TempFile).state === State.Unlocked) objects.delete(handles[i]);
  }
  __collect();
  calls = 0;
  pages = memory.size();
}
