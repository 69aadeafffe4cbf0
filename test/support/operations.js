// Every public operation that touches the disk, for the tests that interrupt each at every step.

import fs from 'node:fs';
import { REMOVE } from 'wasi-lockfile';

const LARGE = 'n'.repeat(70_000);
const OLD_LARGE = 'o'.repeat(70_000);

/** Each starts with `before` on disk, and ends with `after`. `call(object, name, ...)` picks the twin. */
export const OPERATIONS = {
  writeFile: { run: (call, lib, at) => call(lib, 'writeFile', at('a'), 'new'), after: { a: 'new' } },
  'writeFile of a new file': {
    before: {},
    run: (call, lib, at) => call(lib, 'writeFile', at('a'), 'new'),
    after: { a: 'new' },
  },
  'a large writeFile': { run: (call, lib, at) => call(lib, 'writeFile', at('a'), LARGE), after: { a: LARGE } },
  'writeFile with a plain lock': {
    run: (call, lib, at) => call(lib, 'writeFile', at('a'), 'new', { recover: false }),
    after: { a: 'new' },
  },
  'writeFile without a lock': {
    run: (call, lib, at) => call(lib, 'writeFile', at('a'), 'new', { lock: false }),
    after: { a: 'new' },
  },
  'writeFile with a mode and an owner': {
    run(call, lib, at) {
      const chown = process.getuid?.() === 0 ? { uid: 1234, gid: 1234 } : false;
      return call(lib, 'writeFile', at('a'), 'new', { mode: 0o664, chown });
    },
    after: { a: 'new' },
  },
  'writeFile with mkdir': {
    before: {},
    run: (call, lib, at) => call(lib, 'writeFile', at('x/y/a'), 'new', { mkdir: true, shared: 'group' }),
    after: { 'x/y/a': 'new' },
  },
  'writeFile through a symlink': {
    prepare: (at) => fs.symlinkSync('a', at('link')),
    run: (call, lib, at) => call(lib, 'writeFile', at('link'), 'new'),
    after: { a: 'new' },
  },
  appendFile: { run: (call, lib, at) => call(lib, 'appendFile', at('a'), '+'), after: { a: 'old+' } },
  'appendFile to a large file': {
    before: { a: OLD_LARGE },
    run: (call, lib, at) => call(lib, 'appendFile', at('a'), '+'),
    after: { a: `${OLD_LARGE}+` },
  },
  update: { run: (call, lib, at) => call(lib, 'update', at('a'), (text) => `${text}!`, 'utf8'), after: { a: 'old!' } },
  'update with ifUnchanged': {
    run: (call, lib, at) => call(lib, 'update', at('a'), (text) => `${text}!`, { encoding: 'utf8', ifUnchanged: true }),
    after: { a: 'old!' },
  },
  'update that leaves the file': {
    run: (call, lib, at) => call(lib, 'update', at('a'), () => undefined),
    after: { a: 'old' },
  },
  'update that removes': {
    run: (call, lib, at) => call(lib, 'update', at('a'), () => REMOVE),
    after: {},
  },
  updateAll: {
    before: { a: 'old a', b: 'old b', c: 'old c', d: 'old d' },
    run: (call, lib, at) => call(lib, 'updateAll', ['b', 'a', 'd', 'c'].map(at), ([b, a]) => [a, b, undefined, REMOVE]),
    after: { a: 'old b', b: 'old a', d: 'old d' },
  },
  'updateAll in two directories': {
    before: { a: 'old a', 'x/b': 'old b', 'x/c': 'old c' },
    run: (call, lib, at) =>
      call(lib, 'updateAll', ['a', 'x/b', 'x/c', 'x/d'].map(at), ([a, b]) => [b, a, REMOVE, 'new']),
    after: { a: 'old b', 'x/b': 'old a', 'x/d': 'new' },
  },
  'a lock that is closed, reopened and committed': {
    async run(call, lib, at, handles) {
      const lock = new lib.LockFile();
      handles.push(lock);
      await call(lock, 'hold', at('a'), { append: true });
      await call(lock, 'close');
      await call(lock, 'reopen');
      await call(lock, 'write', 'n');
      lock.bufferedWriter().write('ew');
      await call(lock, 'close');
      await call(lock, 'commit');
    },
    after: { a: 'new' },
  },
  'a commit to another directory': {
    before: { a: 'old', 'x/b': 'old b' },
    async run(call, lib, at, handles) {
      const lock = await call(lib, 'lock', at('a'));
      handles.push(lock);
      await call(lock, 'write', 'new');
      await call(lock, 'commit', { to: at('x/b') });
    },
    after: { a: 'old', 'x/b': 'new' },
  },
  'a rollback': {
    async run(call, lib, at, handles) {
      const lock = await call(lib, 'lock', at('a'));
      handles.push(lock);
      await call(lock, 'write', 'new');
      await call(lock, 'rollback');
    },
    after: { a: 'old' },
  },
  'withLock on a directory': {
    before: { 'a/b': 'old' },
    run: (call, lib, at) => call(lib, 'withLock', at('a'), () => {}),
    after: { 'a/b': 'old' },
  },
  'a temporary file': {
    async run(call, lib, at, handles) {
      const file = await call(lib, 'tempFile', { dir: at('.'), suffix: '.lock' });
      handles.push(file);
      await call(file, 'write', 'new');
      await call(file, 'renameTo', at('a'));
    },
    after: { a: 'new' },
  },
};

/** Starts the calls together. They share a commit, so they must share its fate. */
async function together(calls) {
  const results = await Promise.allSettled(calls);
  const errors = new Set(results.map(({ reason }) => reason));
  if (errors.size > 1) throw new Error(`Calls that share a commit ended differently: ${[...errors]}`);
  if (results[0].reason) throw results[0].reason;
}

const batched = (lib, at, changes) =>
  together(changes.map((change) => lib.update(at('a'), change, { encoding: 'utf8', batch: true })));

/** As `OPERATIONS`, for several async calls in one commit. They have no synchronous twin. */
export const SHARED_COMMITS = {
  'a batch of updates': {
    run: (_call, lib, at) => batched(lib, at, [(text) => `${text}1`, () => undefined, async (text) => `${text}2`]),
    after: { a: 'old12' },
  },
  'a batch that ends in a removal': {
    run: (_call, lib, at) => batched(lib, at, [(text) => `${text}1`, () => REMOVE]),
    after: {},
  },
  'neighbouring appends': {
    run: (_call, lib, at) => together(['1', LARGE, '3'].map((text) => lib.appendFile(at('a'), text))),
    after: { a: `old1${LARGE}3` },
  },
};

export const TWINS = {
  sync: (object, name, ...args) => object[`${name}Sync`](...args),
  async: (object, name, ...args) => object[name](...args),
};

/** Puts the folder as the operation expects it, and returns what is in it. */
export function arrange(folder, { before = { a: 'old' }, prepare }) {
  folder.empty();
  for (const [name, text] of Object.entries(before)) folder.put(name, text);
  prepare?.((name) => folder.at(name));
  return before;
}

export function isScratch(name) {
  return /\.(lock|tmp)$/.test(name);
}

/** The regular files under the folder, apart from locks and temporary files. */
export function survey(folder) {
  const files = {};
  const locks = [];
  for (const name of fs.readdirSync(folder.root, { recursive: true })) {
    if (isScratch(name)) locks.push(name);
    else if (fs.lstatSync(folder.at(name)).isFile()) files[name.replaceAll('\\', '/')] = folder.read(name);
  }
  return { files, locks };
}

/** The names whose contents are neither those of `before` nor those of `after`. */
export function torn(files, before, after) {
  return Object.keys({ ...files, ...before, ...after }).filter(
    (name) => files[name] !== before[name] && files[name] !== after[name],
  );
}
