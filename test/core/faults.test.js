// Fails the Nth system call of every operation, for every N, once and from then on.

import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { deadHolder } from '../support/children.js';
import { assert, suite } from '../support/harness.js';
import { arrange, OPERATIONS, survey, TWINS, torn } from '../support/operations.js';
import { intercepting, systemError, trace } from '../support/syscalls.js';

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
function injector(index, code, spread) {
  const log = { count: 0, open: new Set(), hit: [] };
  let first;
  const hook = (name, args, proceed) => {
    const number = log.count++;
    if (number === index) first = name;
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

async function attempt(folder, operation, call, [syscall, index, code, spread]) {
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
  assert.ok(log.hit.length > 0, `nothing was injected for ${context}`);
  assert.equal([...log.open], [], `leaked a descriptor after ${context}`);
  assert.equal(torn(files, before, after), [], `torn after ${context}`);
  // Where a lock cannot even be looked at, it may be somebody else's by now, and is left.
  const stuck = log.hit.includes('unlink') || (spread !== 'once' && log.hit.includes('lstat'));
  if (!stuck) assert.equal(locks, [], `left a lock after ${context}`);

  if (!error) {
    assert.equal(files, after, `claimed success after ${context}`);
    assert.not(/^(write (ENOSPC|EDQUOT|ZERO)|fsync|rename)/.test(`${syscall} ${code}`), `swallowed ${context}`);
    return;
  }
  assert.instance(error, lib.LockError, `${error.stack} after ${context}`);
  assert.not(HARMLESS[spread]?.test(`${syscall} ${code}`), `failed on the harmless ${context}`);
  // With everything failing, an error that may be passed over is followed by one that may not.
  const passedOver =
    spread === 'everything' && (/^(close|l?stat|unlink)$/.test(syscall) || HARMLESS.once.test(`${syscall} ${code}`));
  if (!passedOver) assert.is(error.code, code === 'ZERO' ? 'EIO' : code, `not the first error after ${context}`);
  const committed = (error.committed ?? []).map((path) => path.slice(folder.root.length + 1));
  const changed = Object.keys({ ...before, ...after }).filter((name) => files[name] !== before[name]);
  assert.equal(committed.sort(), changed.sort(), `untruthful about what was committed after ${context}`);
}

const test = suite('failing system calls');
let runs = 0;

for (const [title, operation] of Object.entries(OPERATIONS)) {
  for (const [twin, call] of Object.entries(TWINS)) {
    test.needs('posix')(`${title}, ${twin}, survives the failure of any call`, async (folder) => {
      const record = () => {
        arrange(folder, operation);
        return trace(() => operation.run(call, lib, (name) => folder.at(name), []));
      };
      // The first lock on a device makes extra calls.
      await record();
      for (const [index, syscall] of (await record()).entries()) {
        for (const code of ERRORS[syscall]) {
          for (const spread of ['once', 'always', 'everything']) {
            await attempt(folder, operation, call, [syscall, index, code, spread]);
            runs++;
          }
        }
      }
    });
  }
}

const RECOVERIES = {
  'a takeover': (file) => lib.lockSync(file).rollbackSync(),
  breakLock: (file) => lib.breakLock(file),
  lockStatus: (file) => assert.ok(['dead', 'unknown'].includes(lib.lockStatus(file).holder)),
};

for (const [title, recover] of Object.entries(RECOVERIES)) {
  test.needs('linux')(`${title} that fails at any call leaves a lock that has its owner`, async (folder) => {
    await deadHolder(folder);
    const [link] = folder.ownerLinks();
    let nonce = 10 ** 11;
    // A new name each time, so that the directory has to be listed each time.
    const plant = () => {
      folder.empty();
      folder.put('file', 'old');
      fs.linkSync(folder.put('file.lock', 'theirs'), folder.at(link.replace(/\w{12}\.lock$/, `${nonce++}.lock`)));
    };
    plant();
    for (const [index, syscall] of (await trace(() => recover(folder.file))).entries()) {
      for (const spread of ['once', 'always', 'everything']) {
        plant();
        const { log, hook } = injector(index, 'EIO', spread);
        const error = await intercepting(hook, () => recover(folder.file)).catch((caught) => caught);
        const context = `${syscall}, call ${index}, ${spread}`;
        if (error instanceof Error)
          assert.ok(['EIO', 'ESTALE', 'ELOCKED'].includes(error.code), `${error.stack} after ${context}`);
        assert.equal([...log.open], [], context);
        assert.is(folder.read(), 'old');
        if (fs.existsSync(folder.at('file.lock'))) assert.is(fs.statSync(folder.at('file.lock')).nlink, 2, context);
        runs++;
      }
    }
  });
}

test.needs('posix')('the faults were many', () => {
  console.log(`\nMeasured: ${runs} runs with injected faults.`);
  assert.ok(runs > 3000);
});

test.run();
