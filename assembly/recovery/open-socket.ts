// Gives a new owner link the socket that others can judge it by.

import { Listener, LivenessSocket, socketName, UNREADY_SOCKET_PREFIX } from '../liveness-socket';
import { Errno } from '../portable/abi';
import { Call, LOCK_SUFFIX, NO_ANSWER, Question, Step, Trait } from '../portable/protocol';
import { Task } from '../task';
import { FileSystem } from '../wasi/file-system';
import { Filestat } from '../wasi/filestat';
import { Path } from '../wasi/path';
import { nonce } from '../wasi/random';
import { hasTrait, self } from '../wasi/surroundings';
import * as sys from '../wasi/syscalls';

/** A sweep may take a socket that has not got its real name yet. */
const MAX_TRIES: i32 = 3;

/** Both may hold sockets that have been closed, since closing must not allocate. */
const byDirectory = new Map<string, LivenessSocket>();
const byDevice = new Map<u64, LivenessSocket>();
let pruneAt = 64;
const probe = new Filestat();

function remember(directory: string, device: u64, socket: LivenessSocket): void {
  if (byDirectory.size >= pruneAt) {
    const keys = byDirectory.keys();
    for (let i = 0; i < keys.length; i++) if (!byDirectory.get(keys[i]).isOpen) byDirectory.delete(keys[i]);
    pruneAt = 64 + 2 * byDirectory.size;
  }
  byDirectory.set(directory, socket);
  byDevice.set(device, socket);
}

export function needsSocket(fileSystem: FileSystem): bool {
  return fileSystem.local && hasTrait(Trait.NeedsSocket);
}

/** Never fails: without a socket, a lock is only harder to recover. The caller must `release` it. */
export class OpenSocket extends Task {
  socket: LivenessSocket | null = null;
  private device: u64 = 0;
  private nonce: string = '';
  private tries: i32 = 0;

  constructor(
    private readonly target: Path,
    private readonly fileSystem: FileSystem,
  ) {
    super();
  }

  /** Once whatever link it was for has its own use of it. */
  release(): void {
    const socket = this.socket;
    this.socket = null;
    if (socket !== null) socket.release();
  }

  protected resume(_errno: Errno, _call: Call): Step {
    if (this.step === Step.Ask) return this.nameNewSocket();
    if (!needsSocket(this.fileSystem)) return Step.Done;
    const directory = this.fileSystem.directory;
    const open = byDirectory.has(directory.text) ? byDirectory.get(directory.text) : null;
    if (open !== null && open.isOpen && !open.outlivesUs && !sys.lstat(open.path, probe)) {
      open.use();
      this.socket = open;
      return Step.Done;
    }
    // The directory's device is that of the view: an overlay and its upper directory differ in it.
    if (sys.stat(directory, probe)) return Step.Done;
    this.device = probe.device;
    this.nonce = nonce();
    const elsewhere = byDevice.has(this.device) ? byDevice.get(this.device) : null;
    if (elsewhere === null || !elsewhere.isOpen) return this.listen();
    const path = this.realPath();
    return sys.link(elsewhere.path, path)
      ? this.listen()
      : this.opened(new LivenessSocket(path, this.nonce, elsewhere.listener));
  }

  private realPath(): Path {
    return this.target.beside(socketName(self.boot, this.device, this.nonce));
  }

  private listen(): Step {
    return this.ask(Question.Listen, this.target.head + UNREADY_SOCKET_PREFIX + nonce() + LOCK_SUFFIX);
  }

  private nameNewSocket(): Step {
    if (this.answer === NO_ANSWER) return Step.Done;
    const socket = new LivenessSocket(Path.locate(this.subject), this.nonce, new Listener(i32(this.answer)));
    const path = this.realPath();
    const errno = sys.rename(socket.path, path);
    if (errno) {
      socket.discard();
      return errno === Errno.ENOENT && ++this.tries < MAX_TRIES ? this.listen() : Step.Done;
    }
    socket.path = path;
    return this.opened(socket);
  }

  private opened(socket: LivenessSocket): Step {
    remember(this.fileSystem.directory.text, this.device, socket);
    this.socket = socket;
    return Step.Done;
  }
}
