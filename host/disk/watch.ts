// Wakes a waiter when a lock goes. Watches are limited, and may miss an event, so the waiter polls as well.

import { fs } from '../builtins.js';
import { fromCore } from './paths.js';

/** A holder that keeps writing would keep its waiters busy. */
const MAX_CHANGES = 16;

export function watch(path: string, onGone: () => void): () => void {
  let changes = 0;
  try {
    const watcher = fs.watch(fromCore(path), { persistent: false }, (event) => {
      if (event === 'rename') onGone();
      else if (++changes > MAX_CHANGES) watcher.close();
    });
    watcher.on('error', () => {});
    return () => watcher.close();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') onGone();
    return () => {};
  }
}
