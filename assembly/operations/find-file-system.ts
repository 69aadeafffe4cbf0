import { Errno } from '../portable/abi';
import { Call, NO_ANSWER, Question, Step } from '../portable/protocol';
import { Task } from '../task';
import { FileSystem } from '../wasi/file-system';
import { Path } from '../wasi/path';

/** Asks the host what a file's directory is on. Never fails. */
export class FindFileSystem extends Task {
  readonly fileSystem: FileSystem;

  constructor(path: Path) {
    super();
    this.fileSystem = new FileSystem(path.parent, false);
  }

  protected resume(_errno: Errno, _call: Call): Step {
    const fileSystem = this.fileSystem;
    if (this.step === Step.Done) return this.ask(Question.IsLocal, fileSystem.directory.text);
    fileSystem.local = this.answer === 1;
    // There is no answer for a directory that is yet to be made.
    if (this.answer !== NO_ANSWER) fileSystem.remember();
    return Step.Done;
  }
}
