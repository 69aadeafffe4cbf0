// The system calls of the protocol through node:fs, and nothing else.

import fs from 'node:fs';
import { KIB } from './measure.js';

const OWNER = '1h-0123456789-01234567-01234567-01234567-012345-01234567-0123456789ab';

function cycle(file, commits) {
  const link = `${file}~${OWNER}.lock`;
  const lock = `${file}.lock`;
  const fd = fs.openSync(link, 'wx+', fs.lstatSync(file).mode);
  fs.linkSync(link, lock);
  fs.fstatSync(fd);
  if (commits) fs.writeSync(fd, KIB);
  fs.closeSync(fd);
  fs.lstatSync(lock);
  if (commits) fs.renameSync(lock, file);
  else fs.unlinkSync(lock);
  fs.unlinkSync(link);
}

export function bareReplace(file) {
  cycle(file, true);
}

export function bareLock(file) {
  cycle(file, false);
}

export function bareReplaceWithoutLock(file) {
  const temporary = `${file}.0123456789ab.tmp`;
  const fd = fs.openSync(temporary, 'wx+', fs.lstatSync(file).mode);
  fs.fstatSync(fd);
  fs.writeSync(fd, KIB);
  fs.closeSync(fd);
  fs.renameSync(temporary, file);
}
