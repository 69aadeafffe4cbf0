// Commits on the model disk, and the check that recovery from a disk is all or nothing.

import { REMOVE } from 'wasi-lockfile';
import { assert } from '../support/harness.js';
import { ModelDisk } from './model-disk.js';
import { runOn } from './model-process.js';

export const LATER = 'a later write';
export const NOW = { encoding: 'utf8', timeout: 0 };

/** Nothing leads to an owner link whose lock is gone or was never made, until the directory is next listed. */
export const LINKS = /~/;
/** A rescuer that dies just after it has ended a lock can leave the record in the same way. */
const LINKS_AND_RECORDS = /~|\.commit-/;

export class Scenario {
  #known = new Map();

  /** `changes` gives each path its old and its new contents. Undefined is no file. */
  constructor(changes) {
    this.paths = Object.keys(changes);
    this.old = this.paths.map((path) => changes[path][0]);
    this.new = this.paths.map((path) => changes[path][1]);
    this.start = ModelDisk.of(Object.fromEntries(this.paths.map((path, i) => [path, this.old[i]])));
  }

  /** The process that commits. */
  holder(options) {
    const change = () => this.new.map((text, i) => (text === this.old[i] ? undefined : (text ?? REMOVE)));
    return { pid: 1, action: (lib) => lib.updateAllSync(this.paths, change, { ...NOW, ...options }) };
  }

  /** A process that writes `LATER` to one file, and returns what it found there. */
  writer(pid, path, options) {
    const action = (lib) => {
      let found;
      const change = (text) => {
        found = text;
        return LATER;
      };
      lib.updateSync(path, change, { ...NOW, ...options });
      return found;
    };
    return { pid, action };
  }

  /** Which of 'old' and 'new' a file with this text is part of. */
  sidesOf(path, text) {
    return ['old', 'new'].filter((side) => this[side][this.paths.indexOf(path)] === text);
  }

  /**
   * Writes to each file, by a process of its own, in every order. Asserts that together they find all the old
   * contents or all the new, and returns which. `story` says how the disk came about. What is left over must
   * match `litter`, and go with the next sweep.
   */
  sidesAfter(disk, story, litter = LINKS_AND_RECORDS, paths = this.paths) {
    const key = `${litter} ${paths} ${disk.key}`;
    if (this.#known.has(key)) return this.#known.get(key);
    const context = `${story}, which left:\n${disk.paths.join('\n')}`;
    let sides = ['old', 'new'];
    if (paths.length === 0) this.#assertSettled(disk, litter, context);
    for (const path of paths) {
      const { value, error, disk: next } = runOn(disk, this.writer(10 + this.paths.indexOf(path), path));
      if (error) assert.unreachable(`${error.message}\nafter ${context}`);
      if (disk.contents(path) === LATER) assert.is(value, LATER, `a later write was undone after ${context}`);
      else sides = sides.filter((side) => this.sidesOf(path, value).includes(side));
      const rest = this.sidesAfter(next, `${story}, then ${path}`, litter, paths.toSpliced(paths.indexOf(path), 1));
      sides = sides.filter((side) => rest.includes(side));
    }
    assert.ok(sides.length > 0, `torn after ${context}`);
    this.#known.set(key, sides);
    return sides;
  }

  #assertSettled(disk, litter, context) {
    const extra = ({ paths }) => paths.filter((path) => !this.paths.includes(path));
    for (const path of this.paths) assert.is(disk.contents(path), LATER, `a later write was undone after ${context}`);
    if (extra(disk).length === 0) return;
    assert.ok(
      extra(disk).every((path) => litter.test(path)),
      `something is left over after ${context}`,
    );
    const swept = runOn(disk, { pid: 20, action: (lib) => this.paths.map((path) => lib.breakLock(path)) });
    assert.equal(extra(swept.disk), [], `something is left over after a sweep and ${context}`);
  }
}

export const SCENARIOS = {
  'two replacements': new Scenario({ '/x/a': ['old a', 'new a'], '/x/b': ['old b', 'new b'] }),
  'a removal, a new file and a file that is only read': new Scenario({
    '/x/a': ['old a', undefined],
    '/x/b': [undefined, 'new b'],
    '/x/c': ['same', 'same'],
  }),
  'two directories': new Scenario({
    '/x/a': ['old a', 'new a'],
    '/y/b': ['old b', undefined],
    '/y/c': [undefined, 'new c'],
  }),
  'removals alone': new Scenario({ '/x/a': ['old a', undefined], '/y/b': ['old b', undefined] }),
  'three directories': new Scenario({
    '/x/deep/a': ['old a', 'new a'],
    '/x/b': ['old b', 'new b'],
    '/c': ['old c', 'new c'],
  }),
};
