// Ends a file by renaming it into place, and says truthfully how far a commit got.

import { Filetype } from '../../assembly/portable/abi.js';
import { COMMITTED_NOTE } from '../../assembly/portable/messages.js';
import { Detail, Flag } from '../../assembly/portable/protocol.js';
import type { LockError } from '../contract/errors.js';
import { REMOVE } from '../contract/types.js';
import { DONE, finished, runSync, type WaitContext, type Work } from '../scheduling/work.js';
import type { Core } from './core.js';
import type { CoreFile } from './core-file.js';
import { drive, isFromCore, tidy } from './driver.js';

const CHANGED: Work<boolean> = finished(true);
const UNCHANGED: Work<boolean> = finished(false);

/**
 * Renames one file onto the file that it locks or onto `to`, or with `REMOVE` deletes the file that it locks.
 * Returns whether anything changed. On failure it is rolled back.
 */
export function commit(file: CoreFile, wait: WaitContext, to?: string | typeof REMOVE): Work<boolean> {
  const { core, settings } = file;
  const elsewhere = typeof to === 'string';
  if (to === undefined) file.refreshPermissions();
  file.restoreMode();
  if (elsewhere && settings.flags & Flag.Mkdir) core.platform.prepare(settings, Filetype.Other, to);
  const task = core.exports.commit(file.handle, to === REMOVE, elsewhere ? core.send(to) : 0);
  if (task === 0) throw core.error();
  core.guard();
  const rest = drive(core, task, wait, file);
  if (rest !== DONE) return finishLater(rest, core, wait);
  return conclude(core) ? CHANGED : UNCHANGED;
}

function conclude(core: Core): boolean {
  const changed = core.exports.detail(Detail.ChangedAnything) !== 0;
  runSync(tidy(core, true));
  return changed;
}

function* finishLater(rest: Work, core: Core, wait: WaitContext): Work<boolean> {
  try {
    yield* rest;
    return conclude(core);
  } catch (error) {
    if (isFromCore(error, wait) && core.exports.wasApplied(0)) listChanges(core, error);
    throw error;
  } finally {
    core.guard();
  }
}

/** Adds to the error of the last commit which files it changed, and which it did not. */
export function listChanges(core: Core, error: LockError): void {
  const count = core.exports.detail(Detail.Changes);
  const known = new Map<string, string>();
  const committed: string[] = [];
  const pending: string[] = [];
  for (let i = 0; i < count; i++) {
    (core.exports.wasApplied(i) ? committed : pending).push(
      core.shown(core.memory.string(core.exports.destination(i)), known),
    );
  }
  Object.assign(error, { committed, pending });
  if (pending.length === 0) error.message += `\n${COMMITTED_NOTE}`;
  else if (committed.length > 0)
    error.message += `\n${committed.length} of ${count} files were changed: see "committed" and "pending".`;
}
