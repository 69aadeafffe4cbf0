// The model disk with directories, for read locks. It knows who is inside the lock.

import { Errno, Filetype } from '../../../build/internals.js';
import { ModelDisk, promise } from './model-disk.js';

const parentOf = (name) => (name.includes('/') ? name.slice(0, name.lastIndexOf('/')) : '.');

export class GroupDisk extends ModelDisk {
  #isDirectory(name) {
    return name === '.' || this.names[name]?.isDirectory === true;
  }

  #othersInside() {
    return Object.values(this.processes).filter((other) => other !== this.me && other.inside && !other.robbed);
  }

  mkdir(name) {
    if (!this.#isDirectory(parentOf(name))) return Errno.ENOENT;
    if (this.names[name]) return Errno.EEXIST;
    this.names[name] = { spelled: name, isDirectory: true };
  }

  rmdir(name) {
    if (!this.#isDirectory(name)) return Errno.ENOENT;
    if (this.list(name).length > 0) return Errno.ENOTEMPTY;
    delete this.names[name];
  }

  lstat(name) {
    return this.#isDirectory(name) ? { ...super.lstat('.'), Type: Filetype.Directory } : super.lstat(name);
  }

  openDirectory(name) {
    return this.#isDirectory(name) ? super.openDirectory() : Errno.ENOENT;
  }

  list(directory) {
    return super
      .list('.')
      .filter((name) => parentOf(name) === directory)
      .map((name) => name.slice(name.lastIndexOf('/') + 1));
  }

  create(name, fd) {
    return this.#isDirectory(parentOf(name)) ? super.create(name, fd) : Errno.ENOENT;
  }

  link(from, to) {
    if (this.#isDirectory(from)) return this.lookUp(to) ?? Errno.EPERM;
    return this.#isDirectory(parentOf(to)) ? super.link(from, to) : Errno.ENOENT;
  }

  /** A group's lock and link belong to no one process. */
  take(name) {
    if (!this.files[this.names[name].id].text.startsWith('4g-') && !name.includes('~4g-')) return super.take(name);
    const others = this.#othersInside();
    if (name !== 'f.lock' || others.length === 0) return;
    promise(this.contender.robs, 'it took the lock from a living reader');
    for (const other of others) other.robbed = true;
  }

  enter(what) {
    const isShared = (other) => what === 'reads' && other.inside === 'reads';
    promise(this.me.robbed || this.#othersInside().every(isShared), 'a writer is inside together with another');
    this.me.inside = what;
  }

  pause() {
    promise(this.names['f.lock'] || this.me.robbed, 'it holds a lock that is not there');
  }

  leave() {
    this.pause();
    delete this.me.inside;
  }
}
