// Fails the Nth system call of an operation, for every N, once and from then on.

import { setImmediate } from 'node:timers/promises';
import { LockError } from 'wasi-lockfile';
import { assert } from '../support/harness.js';
import { arrange, survey, torn } from '../support/operations.js';
import { intercepting, systemError, trace } from '../support/syscalls.js';

export const SPREADS = ['once', 'always', 'everything'];

/** What each call can really give. SHORT moves one byte, and ZERO writes none. */
const ERRORS = {
  open: ['EMFILE', 'ENOSPC', 'EINTR'],
  close: ['EIO', 'EINTR'],
  lstat: ['EIO', 'ENOMEM'],
  stat: ['EIO'],
  fstat: ['EIO'],
  read: ['EIO', 'EINTR', 'SHORT'],
  write: ['ENOSPC', 'EDQUOT', 'EINTR', 'SHORT', 'ZERO'],
  fsync: ['EIO', 'ENOSPC'],
  ftruncate: ['EIO', 'EINTR'],
  link: ['ENOSPC', 'EPERM', 'EINTR'],
  rename: ['EIO', 'ENOSPC', 'EXDEV'],
  unlink: ['EIO', 'EROFS'],
  mkdir: ['ENOSPC', 'EROFS'],
  readlink: ['EIO'],
  readdir: ['EIO'],
  fchmod: ['EIO'],
  fchown: ['EDQUOT'],
  chmod: ['EIO'],
};

/** Faults that must not fail the operation: once, and for some also from then on. */
const HARMLESS = { once: /EINTR|SHORT|link EPERM/, always: /SHORT|link EPERM|close EINTR/ };

/** Fails call number `index`; with `always`, also every later one of that name, or of any name. */
export function injector(index, code, spread) {
  const log = { count: 0, open: new Set(), hit: [] };
  let first;
  const hook = (name, args, proceed) => {
    const number = log.count++;
    if (number === index) [first, log.args] = [name, args];
    const due =
      number === index || (number > index && (spread === 'everything' || (spread === 'always' && name === first)));
    if (name === 'close') assert.ok(log.open.delete(args[0]), 'closed a descriptor twice');
    if (!due) {
      // Only a power cut could tell, and real flushes would take most of the time.
      if (name === 'fsync') return;
      const result = proceed();
      if (name === 'open') log.open.add(result);
      return result;
    }
    log.hit.push(name);
    if (name !== first) {
      if (name === 'close') proceed();
      throw systemError('ESTALE', name);
    }
    if (code === 'ZERO') return 0;
    if (code === 'SHORT') return proceed([...args.slice(0, 3), Math.max(1, args[3] >> 1), null]);
    if (name === 'close') proceed();
    throw systemError(code, name);
  };
  return { log, hook };
}

function stateOf(handle) {
  return handle.state ?? (handle.active ? 'active' : 'unlocked');
}

/** True if the operation succeeded. */
async function attempt(folder, lib, operation, call, [syscall, index, code, spread], survivesOnce) {
  // A long stretch without a turn of the event loop would keep its socket, and make other calls.
  await setImmediate();
  const before = arrange(folder, operation);
  const { after } = operation;
  const { log, hook } = injector(index, code, spread);
  const context = `${syscall} ${code}, call ${index}, ${spread}`;
  const handles = [];
  let error;
  let failedCall;
  await intercepting(hook, async () => {
    const watched = (object, name, ...args) => {
      failedCall = name;
      return call(object, name, ...args);
    };
    try {
      await operation.run(watched, lib, (name) => folder.at(name), handles);
    } catch (caught) {
      error = caught;
    }
    for (const handle of handles) {
      const open = handle.state ? 'locked-open' : 'active';
      const expected = (error && { write: open, reopen: 'locked-closed' }[failedCall]) ?? 'unlocked';
      assert.is(stateOf(handle), expected, `state after ${context}`);
      if (expected === open) {
        const ended = await Promise.resolve(handle.commit?.() ?? handle.renameTo(folder.at('a'))).catch(
          (again) => again,
        );
        assert.is(ended?.code, error.code, `a failed write must stick after ${context}`);
      }
    }
    lib.cleanup();
  });

  const { files, locks } = survey(folder);
  assert.is(log.hit[0], syscall, `the wrong call was failed for ${context}`);
  assert.equal([...log.open], [], `leaked a descriptor after ${context}`);
  assert.equal(torn(files, before, after), [], `torn after ${context}`);
  // Where a lock cannot even be looked at, it may be somebody else's by now, and is left.
  const stuck = log.hit.includes('unlink') || (spread !== 'once' && log.hit.includes('lstat'));
  // The first record of a commit stays for a sweep if the removal of the others could not be flushed.
  const flushFailed = log.hit.includes('open') || log.hit.includes('fsync');
  const keptRecord = flushFailed && locks.length === 1 && locks[0].startsWith('.commit-');
  if (!stuck && keptRecord) lib.breakLock(folder.at('a'));
  if (!stuck && locks.length > 0) assert.equal(survey(folder).locks, [], `left a lock after ${context}`);

  if (!error) {
    assert.equal(files, after, `claimed success after ${context}`);
    // A lock can do without its socket, and a commit without its claim or that last flush.
    const isOptional = syscall === 'rename' ? /\.alive1-|~\dr-/.test(log.args[1]) : syscall === 'fsync' && keptRecord;
    const isVital = /^(write (ENOSPC|EDQUOT|ZERO)|fsync|rename)/.test(`${syscall} ${code}`) && !isOptional;
    assert.not(isVital, `swallowed ${context}`);
    return true;
  }
  assert.instance(error, LockError, `${error.stack} after ${context}`);
  assert.not(HARMLESS[spread]?.test(`${syscall} ${code}`), `failed on the harmless ${context}`);
  // With everything failing, an error that may be passed over is followed by one that may not.
  const passedOver = spread === 'everything' && (survivesOnce || /^(close|l?stat|unlink)$/.test(syscall));
  if (!passedOver) assert.is(error.code, code === 'ZERO' ? 'EIO' : code, `not the first error after ${context}`);
  const committed = (error.committed ?? []).map((path) => path.slice(folder.root.length + 1));
  const changed = Object.keys({ ...before, ...after }).filter((name) => files[name] !== before[name]);
  assert.equal(committed.sort(), changed.sort(), `untruthful about what was committed after ${context}`);
}

/** Returns the number of runs. */
export async function failEachCall(folder, lib, operation, call) {
  const record = () => {
    arrange(folder, operation);
    return trace(() => operation.run(call, lib, (name) => folder.at(name), []));
  };
  let runs = 0;
  // The signal hook comes and goes with time, and a Sync call makes one more call without it.
  lib.handleSignals(false);
  // The first lock on a device makes extra calls.
  await record();
  for (const [index, syscall] of (await record()).entries()) {
    for (const code of ERRORS[syscall]) {
      let survivesOnce;
      for (const spread of SPREADS) {
        const survives = await attempt(folder, lib, operation, call, [syscall, index, code, spread], survivesOnce);
        if (spread === 'once') survivesOnce = survives;
        runs++;
      }
    }
  }
  return runs;
}
