// Runs the cleanup hook between every two system calls, and after a trap.

import fs from 'node:fs';
import { createApi, Disk, Engine } from '../../build/internals.js';
import { assert, suite } from '../support/harness.js';
import { arrange, OPERATIONS, survey, TWINS, torn } from '../support/operations.js';

const test = suite('the cleanup hook');

/** A new library in which `around(name, call)` stands in for each WASI call that reaches the disk. */
function libraryWith(around) {
  const disk = new Disk();
  disk.guard = () => {};
  const { instantiate } = disk;
  disk.instantiate = (...args) => {
    const { Instance } = WebAssembly;
    WebAssembly.Instance = new Proxy(Instance, {
      construct(_, [module, { wasi_snapshot_preview1: calls }]) {
        const wrap = ([name, call]) => [
          name,
          /^(path|fd)_(?!prestat)/.test(name) ? (...rest) => around(name, () => call(...rest)) : call,
        ];
        return new Instance(module, { wasi_snapshot_preview1: Object.fromEntries(Object.entries(calls).map(wrap)) });
      },
    });
    try {
      return instantiate.apply(disk, args);
    } finally {
      WebAssembly.Instance = Instance;
    }
  };
  return createApi(new Engine(disk));
}

/**
 * Runs cleanup at moment `moment`, where 2n is before call n and 2n + 1 after it. As at a signal,
 * the operation never goes on. Returns the call's name, or nothing if there was no such moment.
 */
async function interrupt(folder, operation, moment) {
  let now = 0;
  let phase = 'running';
  let interrupted;
  const pass = (name) => {
    if (now++ !== moment) return;
    interrupted = name;
    phase = 'cleaning';
    lib.cleanup();
    // Others move in at once, and a second run must leave them alone.
    const left = survey(folder);
    for (const name of ['a', 'b']) if (!left.locks.includes(`${name}.lock`)) folder.put(`${name}.lock`, 'theirs');
    lib.cleanup();
    phase = 'dead';
    throw new Error('dead');
  };
  const lib = libraryWith((name, call) => {
    if (phase === 'dead') throw new Error('dead');
    if (phase === 'cleaning') return call();
    pass(name);
    const result = call();
    pass(`after ${name}`);
    return result;
  });
  try {
    await operation.run(TWINS.sync, lib, (name) => folder.at(name), []);
  } catch (error) {
    assert.is(error.message, 'dead');
  }
  return interrupted;
}

for (const [title, operation] of Object.entries(OPERATIONS)) {
  test.needs('posix')(`at any moment of ${title}, it removes our locks and nothing else`, async (folder) => {
    for (let moment = 0; ; moment++) {
      const before = arrange(folder, operation);
      const call = await interrupt(folder, operation, moment);
      if (!call) return assert.ok(moment > 10);
      const { files, locks } = survey(folder);
      assert.ok(
        [before, operation.after].some((whole) => torn(files, whole, whole).length === 0),
        `${call}, moment ${moment}`,
      );
      const ours = locks.filter((name) => folder.read(name) !== 'theirs');
      // The core cannot know of a file before the call that creates it has returned. No handler can run there.
      if (call === 'after path_open') assert.ok(ours.length <= 1, call);
      else assert.equal([ours, locks.sort()], [[], ['a.lock', 'b.lock']], `${call}, moment ${moment}`);
    }
  });
}

for (const recover of [true, false]) {
  test(`it never removes the lock that we failed to get, with recover: ${recover}`, async (folder) => {
    const operation = {
      run: (_call, lib, at) => assert.throws(() => lib.lockSync(at('a'), { recover }), /File exists|dead/),
    };
    for (let moment = 0; ; moment++) {
      folder.empty();
      const theirs = fs.statSync(folder.put('a.lock', 'held'));
      const call = await interrupt(folder, operation, moment);
      assert.equal([folder.read('a.lock'), fs.statSync(folder.at('a.lock')).ino], ['held', theirs.ino], call);
      if (!call) return assert.ok(moment > 5);
    }
  });
}

test('a trap at any call ends that operation alone, and cleanup still finds the other locks', (folder) => {
  for (let index = 0; ; index++) {
    folder.empty();
    folder.put('file', 'old');
    let count = -Infinity;
    const lib = libraryWith((_name, call) => {
      if (count++ === index) throw new WebAssembly.RuntimeError('unreachable');
      return call();
    });
    const [kept] = [lib.lockSync(folder.at('kept')), lib.lockSync(folder.at('dropped'))];
    count = 0;
    let trap;
    try {
      lib.appendFileSync(folder.file, '+');
    } catch (error) {
      trap = error;
    }
    count = -Infinity;
    kept.commitSync();
    lib.cleanup();
    assert.equal(folder.names(), ['file', 'kept'], `call ${index}`);
    assert.ok(['old', 'old+'].includes(folder.read()));
    if (!trap) return assert.ok(index > 10);
    assert.instance(trap, WebAssembly.RuntimeError);
  }
});

test.run();
