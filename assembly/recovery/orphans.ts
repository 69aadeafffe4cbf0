// Removes the temporary files that killed writers without a lock have left. Errors are ignored: they only take room.

import { FindFileSystem } from '../operations/find-file-system';
import { Filetype } from '../portable/abi';
import { fits, HOLDER, Owner, parseOwner } from '../portable/owner-name';
import { Holder, Step } from '../portable/protocol';
import { Task } from '../task';
import { ageOf } from '../wasi/clock';
import { FileSystem } from '../wasi/file-system';
import { Filestat } from '../wasi/filestat';
import { readSomeTemporaryNames, TEMPORARY_SUFFIX } from '../wasi/lock-names';
import { Path } from '../wasi/path';
import { isSelf, self } from '../wasi/surroundings';
import * as sys from '../wasi/syscalls';
import { Judgement } from './judgement';
import { LinkName, Listing } from './listing';

/** A name that does not say whose it is, as all of 0.2.0's. An on-disk format: see docs/formats.md. */
const NAMELESS: string = '.xxxxxxxxxxxx';
/** How long a file must have gone unwritten if nothing can be proved of its writer. */
const ABANDONED_MS: f64 = 24 * 3600e3;
const MAX_REMEMBERED: i32 = 4096;

/** The directories in which this thread has looked. */
const visited = new Set<string>();
let latestTarget: Path | null = null;

enum Stage {
  Judge,
  Remove,
}

export class RemoveOrphans extends Task {
  private readonly stat: Filestat = new Filestat();
  private path: Path;

  /** `stems` are names beside `neighbour`, without `.tmp`. They are used up. */
  constructor(
    private readonly neighbour: Path,
    private readonly stems: string[],
  ) {
    super();
    this.path = neighbour;
  }

  protected runStage(stage: Stage): Step {
    if (stage === Stage.Remove) {
      const verdict = (this.finished as Judgement).verdict;
      if (verdict === Holder.Dead || (verdict === Holder.Unknown && this.isAbandoned)) sys.unlink(this.path);
      return this.thenAt(Stage.Judge, Step.Yield);
    }
    while (this.stems.length > 0 && !this.errno) {
      const stem = this.stems.pop();
      const owner = writerOf(stem);
      if (owner === null && !fits(stem, NAMELESS)) continue;
      // It may be at work in this copy of the package, or in another.
      if (owner !== null && self.pid !== 0 && isSelf(owner)) continue;
      this.path = this.neighbour.beside(stem + TEMPORARY_SUFFIX);
      if (this.path.text === this.neighbour.text) continue;
      if (sys.lstat(this.path, this.stat) || this.stat.type !== Filetype.Regular) continue;
      if (owner !== null) return this.judge(stem, owner);
      if (this.isAbandoned) sys.unlink(this.path);
    }
    return Step.Done;
  }

  private get isAbandoned(): bool {
    return this.stat.hasTimes && ageOf(this.stat.modified) >= ABANDONED_MS;
  }

  private judge(stem: string, owner: Owner): Step {
    const asked = this.finished instanceof FindFileSystem ? (this.finished as FindFileSystem).fileSystem : null;
    const fileSystem = asked !== null ? asked : FileSystem.of(this.neighbour);
    if (fileSystem === null) {
      // A write without a lock has had no need to know.
      this.stems.push(stem);
      return this.thenAt(Stage.Judge, this.run(new FindFileSystem(this.neighbour)));
    }
    const name = new LinkName('', stem.substring(1));
    return this.run(new Judgement(Listing.recall(this.neighbour), fileSystem, name, owner, this.stat));
  }
}

function writerOf(stem: string): Owner | null {
  const owner = stem.startsWith('.') ? parseOwner(stem.substring(1)) : null;
  return owner !== null && owner.role === HOLDER && owner.record === '' ? owner : null;
}

/** For this thread's first write in the directory of `target`: the removal of the orphans among its first entries. */
export function orphansBeside(target: Path): RemoveOrphans | null {
  if (target === latestTarget) return null;
  latestTarget = target;
  const directory = target.head;
  if (visited.has(directory)) return null;
  if (visited.size === MAX_REMEMBERED) visited.clear();
  visited.add(directory);
  return new RemoveOrphans(target, readSomeTemporaryNames(target.parent));
}
