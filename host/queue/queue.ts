// Finds the line of the file that a path means.

import { Flag } from '../../assembly/portable/protocol.js';
import type { Core } from '../bridge/core.js';
import type { Settings } from '../contract/options.js';
import { type Call, isLockless } from './call.js';
import { fileKey } from './file-key.js';
import { Line, Turn } from './turn.js';

function spell(path: string, settings: Settings): string {
  return settings.flags & Flag.NoFollow ? `${path}\0` : path;
}

/** The calls on one file, by whichever path. */
export class FileLine extends Line {
  readonly spellings: string[] = [];
  key: string | undefined;
  /** The writes without a lock also stand here, so that they keep their order when they go past a holder. */
  lockless: Line | undefined;

  constructor(private readonly forget: (line: FileLine) => void) {
    super();
  }

  override advance(): Turn | undefined {
    const head = super.advance();
    if (head === undefined) this.forget(this);
    return head;
  }
}

export class Queue {
  readonly #bySpelling = new Map<string, FileLine>();
  readonly #byKey = new Map<string, FileLine>();
  /** While only one path is in use it can have no alias, so its key is not worth any system call. */
  #lone: { line: FileLine; path: string; settings: Settings } | undefined;

  constructor(readonly core: () => Core) {}

  /** Gets in line at each path. */
  join(call: Call): Turn {
    const turn = new Turn(call);
    for (const path of call.paths) {
      const line = this.#lineOf(path, call.settings);
      turn.enter(line, path);
      if (isLockless(call)) {
        line.lockless ??= new Line();
        turn.enter(line.lockless, path);
      }
    }
    return turn;
  }

  /** The latest call in line at this very spelling of a path. */
  last(path: string, settings: Settings): Turn | undefined {
    return this.#bySpelling.get(spell(path, settings))?.tail;
  }

  get isEmpty(): boolean {
    return this.#bySpelling.size === 0;
  }

  /** The line for a file, if any call is in it. */
  find(path: string, settings: Settings): FileLine | undefined {
    if (this.isEmpty) return undefined;
    return this.#bySpelling.get(spell(path, settings)) ?? this.#byKey.get(this.#keyOf(path, settings));
  }

  /** The first call of each line. */
  get heads(): Turn[] {
    return [...this.#bySpelling.values()].map((line) => line.head as Turn);
  }

  #lineOf(path: string, settings: Settings): FileLine {
    const spelling = spell(path, settings);
    let line = this.#bySpelling.get(spelling);
    if (line) return line;
    if (this.isEmpty) {
      line = new FileLine(this.#forget);
      this.#lone = { line, path, settings };
    } else {
      const key = this.#keyOf(path, settings);
      line = this.#byKey.get(key) ?? this.#file(new FileLine(this.#forget), key);
    }
    line.spellings.push(spelling);
    this.#bySpelling.set(spelling, line);
    return line;
  }

  /** Once a second path is in play, the first needs its key too. */
  #keyOf(path: string, settings: Settings): string {
    if (this.#lone) this.#file(this.#lone.line, fileKey(this.core(), this.#lone.path, this.#lone.settings.flags));
    this.#lone = undefined;
    return fileKey(this.core(), path, settings.flags);
  }

  #file(line: FileLine, key: string): FileLine {
    line.key = key;
    this.#byKey.set(key, line);
    return line;
  }

  readonly #forget = (line: FileLine): void => {
    for (const spelling of line.spellings) this.#bySpelling.delete(spelling);
    if (line.key === undefined) this.#lone = undefined;
    else this.#byKey.delete(line.key);
  };
}
