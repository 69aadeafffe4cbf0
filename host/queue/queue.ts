// Finds the queue of the file that a path means.

import { Flag } from '../../assembly/portable/protocol.js';
import type { Core } from '../bridge/core.js';
import type { Settings } from '../contract/options.js';
import { fileKey } from './file-key.js';
import { FileQueue, Turn } from './turn.js';

function spell(path: string, settings: Settings): string {
  return settings.flags & Flag.NoFollow ? `${path}\0` : path;
}

export class Queue {
  readonly #bySpelling = new Map<string, FileQueue>();
  readonly #byKey = new Map<string, FileQueue>();
  /** While only one path is in use it can have no alias, so its key is not worth any system call. */
  #lone: { line: FileQueue; path: string; settings: Settings } | undefined;

  constructor(readonly core: () => Core) {}

  /** Gets in line at each path. */
  join(paths: readonly string[], settings: Settings): Turn {
    if (settings.flags & Flag.NoLock) return this.#joinLockless(paths[0], settings);
    const lines = new Map<FileQueue, string>();
    for (const path of paths) lines.set(this.#lineOf(path, settings), path);
    return new Turn(this.core, lines, settings);
  }

  #joinLockless(path: string, settings: Settings): Turn {
    const line = this.#lineOf(path, settings);
    line.lockless ??= new FileQueue(line.onEmpty);
    const turn = new Turn(this.core, new Map([[line.lockless, path]]), settings);
    turn.companion = new Turn(this.core, new Map([[line, path]]), settings, turn);
    return turn;
  }

  /** The latest call in line at this very spelling of a path. */
  last(path: string, settings: Settings): Turn | undefined {
    const tail = this.#bySpelling.get(spell(path, settings))?.tail;
    return tail?.owner ?? tail;
  }

  get isEmpty(): boolean {
    return this.#bySpelling.size === 0;
  }

  /** The calls that are in line for a file, by whichever path. */
  turnsAt(path: string, settings: Settings): Turn[] {
    const line = this.#lineOf(path, settings);
    this.#forget(line);
    return line.turns;
  }

  /** The calls whose lock has gone from under them. */
  get robbed(): Turn[] {
    return [...this.#bySpelling.values()].flatMap(({ head }) => (head?.wait.lock?.lost ? [head] : []));
  }

  #lineOf(path: string, settings: Settings): FileQueue {
    const spelling = spell(path, settings);
    let line = this.#bySpelling.get(spelling);
    if (line) return line;
    if (this.isEmpty) {
      line = this.#newLine();
      this.#lone = { line, path, settings };
    } else {
      if (this.#lone) this.#file(this.#lone.line, fileKey(this.core(), this.#lone.path, this.#lone.settings.flags));
      this.#lone = undefined;
      const key = fileKey(this.core(), path, settings.flags);
      line = this.#byKey.get(key) ?? this.#file(this.#newLine(), key);
    }
    line.spellings.push(spelling);
    this.#bySpelling.set(spelling, line);
    return line;
  }

  #file(line: FileQueue, key: string): FileQueue {
    line.key = key;
    this.#byKey.set(key, line);
    return line;
  }

  #newLine(): FileQueue {
    const line: FileQueue = new FileQueue(() => this.#forget(line));
    return line;
  }

  #forget(line: FileQueue): void {
    if (line.head || line.lockless?.head) return;
    for (const spelling of line.spellings) this.#bySpelling.delete(spelling);
    if (line.key === undefined) this.#lone = undefined;
    else this.#byKey.delete(line.key);
  }
}
