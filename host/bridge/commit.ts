// Ends files by renaming them into place, and says truthfully how far that got.

import { Filetype } from '../../assembly/portable/abi.js';
import { COMMITTED_NOTE } from '../../assembly/portable/messages.js';
import { Detail, Flag } from '../../assembly/portable/protocol.js';
import { LockError } from '../contract/errors.js';
import { DONE, finished, type WaitContext, type Work } from '../scheduling/work.js';
import type { CoreFile } from './core-file.js';
import { drive } from './driver.js';

const CHANGED: Work<boolean> = finished(true);
const UNCHANGED: Work<boolean> = finished(false);

export interface Planned {
  readonly file: CoreFile;
  /** Delete the locked file, and do not replace it. */
  readonly removes: boolean;
}

/** Renames one file onto the file that it locks, or onto `to`. On failure it is rolled back. */
export function commit(file: CoreFile, wait: WaitContext, to?: string): Work<boolean> {
  if (to === undefined) return commitAll([{ file, removes: false }], wait);
  const { core, settings } = file;
  file.restoreMode();
  if (settings.flags & Flag.Mkdir) core.platform.prepare(settings, Filetype.Other, () => to);
  const task = core.exports.commit();
  core.throwIfFailed(core.exports.addRename(task, file.handle, core.send(to)));
  return finish(task, file, 1, wait, false);
}

/**
 * Returns whether anything changed. `untouched` is for `updateAll`: the locks to release afterwards.
 * With it, an error always lists what was committed and what was not; without, only if something was.
 */
export function commitAll(plan: readonly Planned[], wait: WaitContext, untouched?: readonly CoreFile[]): Work<boolean> {
  const first = plan[0].file;
  const { core } = first;
  const task = core.exports.commit();
  for (const { file, removes } of plan) {
    file.restoreMode();
    core.throwIfFailed(core.exports.addChange(task, file.handle, removes));
  }
  for (const file of untouched ?? []) core.exports.addUntouched(task, file.handle);
  return finish(task, first, plan.length, wait, untouched !== undefined);
}

function finish(task: number, first: CoreFile, count: number, wait: WaitContext, several: boolean): Work<boolean> {
  const { core } = first;
  core.guard();
  const rest = drive(core, task, wait, first);
  if (rest !== DONE) return finishLater(rest, first, count, wait, several);
  return core.exports.detail(Detail.ChangedAnything) ? CHANGED : UNCHANGED;
}

function* finishLater(rest: Work, first: CoreFile, count: number, wait: WaitContext, several: boolean): Work<boolean> {
  const { core } = first;
  try {
    yield* rest;
    return core.exports.detail(Detail.ChangedAnything) !== 0;
  } catch (error) {
    if (!(error instanceof LockError) || error === wait.signal?.reason) throw error;
    const applied = core.exports.detail(Detail.Applied);
    if (applied === 0 && !several) throw error;
    const known = new Map<string, string>();
    const paths = Array.from({ length: count }, (_, i) =>
      core.shown(core.memory.string(core.exports.destination(i)), known),
    );
    error.committed = paths.slice(0, applied);
    error.pending = paths.slice(applied);
    if (applied === count) error.message += `\n${COMMITTED_NOTE}`;
    else if (applied > 0)
      error.message += `\n${applied} of ${count} files were changed: see "committed" and "pending".`;
    throw error;
  } finally {
    core.guard();
  }
}
