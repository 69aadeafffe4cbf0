// Gives a new owner link the socket that others can judge it by.

import { Listener, LivenessSocket, socketName, turns, UNREADY_SOCKET_PREFIX } from '../liveness-socket';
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
const MAX_TRIES: i32 = 16;
/** A failure to listen also costs memory until the event loop turns. After this many, tries become ever rarer. */
const MAX_FAILURES_PER_TURN: i32 = 16;

/** Both may hold sockets that have been closed, since closing must not allocate. */
const byDirectory = new Map<string, LivenessSocket>();
const listeners: Listener[] = [];
let pruneAt = 64;
/** How many locks in a row have gone without a socket, by directory, in the turn `failuresTurn`. */
const failures = new Map<string, i32>();
let failuresTurn: u32 = 0;
const probe = new Filestat();

function remember(directory: string, socket: LivenessSocket): void {
  if (byDirectory.size >= pruneAt) {
    const keys = byDirectory.keys();
    for (let i = 0; i < keys.length; i++) if (!byDirectory.get(keys[i]).isOpen) byDirectory.delete(keys[i]);
    pruneAt = 64 + 2 * byDirectory.size;
  }
  byDirectory.set(directory, socket);
  failures.delete(directory);
}

/** Counts a failure in advance, which `remember` takes back. */
function isWorthTrying(directory: string): bool {
  if (failuresTurn !== turns) failures.clear();
  failuresTurn = turns;
  const count = failures.has(directory) ? failures.get(directory) : 0;
  failures.set(directory, count + 1);
  return count < MAX_FAILURES_PER_TURN || popcnt(count) === 1;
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
    const path = this.realPath();
    const listener = this.linkListener(path);
    if (listener !== null) return this.opened(new LivenessSocket(path, this.nonce, listener));
    return isWorthTrying(directory.text) ? this.listen() : Step.Done;
  }

  /** Makes `path` another name of a socket that is open already. Two mounts of one device can share none. */
  private linkListener(path: Path): Listener | null {
    for (let i = listeners.length - 1; i >= 0; i--) {
      const listener = listeners[i];
      const latest = listener.latest;
      if (listener.names === 0) listeners.splice(i, 1);
      if (latest === null || listener.device !== this.device) continue;
      const errno = sys.link(latest.path, path);
      if (!errno) return listener;
      // A kept name that was deleted with its directory serves nobody, and would cost a descriptor each time.
      if (latest === listener.idle && sys.lstat(latest.path, probe)) latest.discard();
    }
    return null;
  }

  private realPath(): Path {
    return this.target.beside(socketName(self.boot, this.device, this.nonce));
  }

  private listen(): Step {
    return this.ask(Question.Listen, this.target.head + UNREADY_SOCKET_PREFIX + nonce() + LOCK_SUFFIX);
  }

  private nameNewSocket(): Step {
    if (this.answer === NO_ANSWER) return Step.Done;
    const listener = new Listener(i32(this.answer), this.device);
    const socket = new LivenessSocket(Path.locate(this.subject), this.nonce, listener);
    const path = this.realPath();
    const errno = sys.rename(socket.path, path);
    if (errno) {
      socket.discard();
      return errno === Errno.ENOENT && ++this.tries < MAX_TRIES ? this.listen() : Step.Done;
    }
    socket.path = path;
    listeners.push(listener);
    return this.opened(socket);
  }

  private opened(socket: LivenessSocket): Step {
    remember(this.fileSystem.directory.text, socket);
    this.socket = socket;
    return Step.Done;
  }
}
