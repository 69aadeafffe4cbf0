// One directory that several processes share. It knows who made each file, so it sees a promise being broken.

import { Errno, Filetype } from '../../../build/internals.js';

/** The assumptions of the short protocol that a disk may break, and the ways in which a socket may mislead. */
export const Quirk = {
  /** NFSv3: a file without a name is gone, and its number is free, whoever has it open. */
  ReusesOpenInodes: 1 << 0,
  /** Each process is a machine of its own, whose `lstat` answers from a cache that never expires. */
  StaleLstat: 1 << 1,
  /** libfuse: each name has a size of its own, and a link count of 1. */
  CachePerName: 1 << 2,
  FoldsCase: 1 << 3,
  /** Nobody may open the lock of another. */
  PrivateLocks: 1 << 4,
};

export class BrokenPromise extends Error {}

export function promise(kept, otherwise) {
  if (!kept) throw new BrokenPromise(otherwise);
}

const modifiedMs = (text) => 1 + text.length;
const isLock = (name) => /^f\.lock$/i.test(name);
const isTarget = (name) => /^f$/i.test(name);

/** Serves one request of one process, and changes `state`, which is plain data, as it does. */
export class ModelDisk {
  static start(contenders) {
    const process = () => ({ made: 0, open: {}, cache: {}, sizes: {} });
    return {
      names: { f: { spelled: 'f', id: 'old' } },
      files: { old: { inode: 1, text: 'old' } },
      processes: Object.fromEntries(contenders.map(({ pid }) => [pid, process()])),
    };
  }

  constructor(state, quirks, contender) {
    Object.assign(this, state, { quirks, contender, me: state.processes[contender.pid] });
  }

  #key(name) {
    return this.quirks & Quirk.FoldsCase ? name.toLowerCase() : name;
  }

  #find(name) {
    return this.names[this.#key(name)]?.id;
  }

  #links(id) {
    return Object.values(this.names).filter((entry) => entry.id === id).length;
  }

  #stat(id) {
    const { inode, text, isSocket } = this.files[id];
    return {
      Device: this.contender.device ?? 1,
      Inode: inode,
      Type: isSocket ? Filetype.Socket : Filetype.Regular,
      Links: this.quirks & Quirk.CachePerName ? 1 : this.#links(id),
      Length: text.length,
      Modified: modifiedMs(text) * 1e6,
    };
  }

  /** A machine knows what it has changed itself. */
  #changed(id) {
    for (const [key, cached] of Object.entries(this.me.cache)) {
      if (cached?.id === id && this.files[id]) this.me.cache[key] = { id, stat: this.#stat(id) };
    }
  }

  #name(name, id) {
    const key = this.#key(name);
    const before = this.#find(name);
    if (id) this.names[key] = { spelled: name, id };
    else delete this.names[key];
    if (this.quirks & Quirk.StaleLstat) this.me.cache[key] = id ? { id } : null;
    delete this.me.sizes[key];
    this.#changed(id);
    this.#changed(before);
  }

  #noteSize(key, id, size = this.files[id].text.length) {
    if (this.quirks & Quirk.CachePerName) this.me.sizes[key] = { id, size };
  }

  /** Drops the files that are gone. Like ext4, the disk then reuses the lowest free number. */
  collect() {
    const opened = Object.values(this.processes).flatMap(({ open }) => Object.values(open).map(({ id }) => id));
    for (const id of Object.keys(this.files)) {
      const pinned = opened.includes(id) && !(this.quirks & Quirk.ReusesOpenInodes);
      if (!pinned && this.#links(id) === 0) delete this.files[id];
    }
  }

  lstat(name) {
    if (name === '.') return { Device: this.contender.device ?? 1, Inode: 99, Type: Filetype.Directory, Links: 2 };
    const key = this.#key(name);
    const id = this.#find(name);
    const seen = key in this.me.cache ? this.me.cache[key] : id ? { id, stat: this.#stat(id) } : null;
    if (this.quirks & Quirk.StaleLstat) this.me.cache[key] = seen;
    return seen?.stat ?? Errno.ENOENT;
  }

  // Each of the three ways past the cache mends one thing here, so that the lack of any shows:
  // opening the directory a name that seems missing, `lookUp` one that has changed hands, and `open` the attributes.

  openDirectory() {
    for (const [key, cached] of Object.entries(this.me.cache)) if (!cached) delete this.me.cache[key];
  }

  lookUp(name) {
    if (this.me.cache[this.#key(name)]?.id !== this.#find(name)) delete this.me.cache[this.#key(name)];
  }

  open(name, fd) {
    const id = this.#find(name);
    if (!id) return Errno.ENOENT;
    const isOthers = name.endsWith('.lock') && this.files[id].maker !== this.contender.pid;
    if (isOthers && this.quirks & Quirk.PrivateLocks) return Errno.EACCES;
    this.me.open[fd] = { id, key: this.#key(name) };
    this.#changed(id);
  }

  create(name, fd) {
    this.lookUp(name);
    if (this.#find(name)) return Errno.EEXIST;
    const id = `${this.contender.pid}.${this.me.made++}`;
    let inode = 1;
    while (Object.values(this.files).some((file) => file.inode === inode)) inode++;
    this.files[id] = { inode, text: '', maker: this.contender.pid };
    this.#name(name, id);
    this.#noteSize(this.#key(name), id);
    return this.open(name, fd);
  }

  close(fd) {
    const file = this.files[this.me.open[fd]?.id];
    if (file) delete file.listens;
    delete this.me.open[fd];
  }

  fstat(fd) {
    const { id } = this.me.open[fd];
    return this.files[id] ? this.#stat(id) : Errno.ESTALE;
  }

  #contents({ id, key }) {
    const cached = this.me.sizes[key];
    return this.files[id].text.slice(0, cached?.id === id ? cached.size : undefined);
  }

  read(fd) {
    return this.files[this.me.open[fd].id] ? this.#contents(this.me.open[fd]) : Errno.ESTALE;
  }

  readBack(name) {
    const id = this.#find(name);
    promise(!id || this.#contents({ id, key: this.#key(name) }) === this.files[id].text, 'a reader saw too little');
  }

  #rewrite(fd, change) {
    const { id, key } = this.me.open[fd];
    const file = this.files[id];
    if (!file) return Errno.ESTALE;
    promise(file.maker === this.contender.pid, 'it wrote to the lock of another');
    file.text = change(file.text);
    this.#noteSize(key, id);
    this.#changed(id);
  }

  write(fd, text) {
    return this.#rewrite(fd, (old) => old + text);
  }

  truncate(fd) {
    return this.#rewrite(fd, () => '');
  }

  list(directory) {
    if (directory !== '.') return [];
    return Object.values(this.names)
      .map(({ spelled }) => spelled)
      .sort();
  }

  link(from, to) {
    const id = this.#find(from);
    if (!id) return Errno.ENOENT;
    this.lookUp(to);
    if (this.#find(to)) return Errno.EEXIST;
    this.#name(to, id);
    this.#noteSize(this.#key(to), id);
  }

  /** Only a process that was told to may take a name from one that lives, but for a spent link or an unready socket. */
  take(name) {
    const { maker, isCommitted } = this.files[this.#find(name)];
    const victim = this.processes[maker];
    if (maker === this.contender.pid || victim.ended || isCommitted || name.startsWith('.bind')) return;
    promise(this.contender.robs, 'it took what a living holder needs');
    victim.robbed = true;
  }

  #commit() {
    const lock = this.files[this.#find(`${this.contender.file ?? 'f'}.lock`)];
    promise(lock?.maker === this.contender.pid, 'it committed under the lock of another');
    this.me.committed = true;
  }

  rename(from, to) {
    const id = this.#find(from);
    if (!id) return Errno.ENOENT;
    if (isTarget(to)) {
      this.#commit();
      this.files[id].isCommitted = true;
      const { text } = this.files[id];
      const whole = `${this.files[this.#find(to)]?.text ?? ''}${this.contender.pid}`;
      promise(text === whole || this.contender.script === 'reopens a closed lock', 'an update was lost');
    } else {
      this.take(from);
    }
    const cached = this.me.sizes[this.#key(from)];
    this.#name(to, id);
    this.#name(from, undefined);
    if (cached?.id === id) this.#noteSize(this.#key(to), id, cached.size);
    for (const open of Object.values(this.me.open)) if (open.key === this.#key(from)) open.key = this.#key(to);
  }

  unlink(name) {
    if (isTarget(name)) this.#commit();
    if (!this.#find(name)) return Errno.ENOENT;
    if (!isTarget(name)) this.take(name);
    this.#name(name, undefined);
  }

  /** This disk has no directories, so nobody is ever in line. */
  rmdir() {
    return Errno.ENOENT;
  }

  bind(name, fd) {
    this.create(name, fd);
    Object.assign(this.files[this.#find(name)], { isSocket: true, view: this.contender.view });
  }

  listen(fd) {
    this.files[this.me.open[fd].id].listens = true;
  }

  resolve(name) {
    this.me.calling = this.#find(name);
    return this.me.calling ? Errno.SUCCESS : Errno.ENOENT;
  }

  /** Seen through another view of the directory, a living socket refuses. */
  connect() {
    const socket = this.files[this.me.calling];
    delete this.me.calling;
    return socket?.listens === true && socket.view === this.contender.view;
  }

  exists(pid) {
    return !this.processes[pid].ended;
  }

  /** What `lockStatus` said. Only a look that nothing interrupts has to be up to date. */
  report(isDead, since) {
    const lock = this.files[this.#find('f.lock')];
    const anyEnded = Object.values(this.processes).some(({ ended }) => ended);
    promise(!isDead || anyEnded, 'it took a living holder for dead');
    if (this.contender.isUninterrupted) promise(since === (lock ? modifiedMs(lock.text) : null), 'it saw the past');
  }

  rest() {}

  pause() {
    const locks = Object.keys(this.names).filter(isLock);
    const holds = locks.some((name) => this.files[this.#find(name)].maker === this.contender.pid);
    promise(holds || this.me.robbed, 'it holds a lock that is not there');
    promise(locks.length <= 1, 'the file has two locks');
  }

  done(outcome) {
    const { committed = false, robbed, met, open } = this.me;
    const expected = ['committed', 'rolled back', 'swept', 'looked', 'ELOCKED', met];
    // With a failed call too, the loss may show as what it first was.
    if (robbed) expected.push('ELOCKLOST', met && 'ESTALE');
    promise(expected.includes(outcome), `it ended with ${outcome}`);
    promise(committed === (outcome === 'committed') || met, `it said "${outcome}", which is untrue`);
    promise(committed || outcome !== 'committed', 'it claimed a commit that it never made');
    promise(Object.keys(open).length === 0, 'it leaked a descriptor');
    this.die();
  }

  die() {
    for (const fd of Object.keys(this.me.open)) this.close(fd);
    this.processes[this.contender.pid] = { ended: true, open: {} };
  }
}
