// The order of one thread's calls. Random mixtures are checked against every serial order that the rule allows.
// ORDER_RUNS=20000 makes the long run, and ORDER_SEED another one.

import { AsyncLocalStorage } from 'node:async_hooks';
import fs from 'node:fs';
import fc from 'fast-check';
import * as lib from '../../dist/index.js';
import { assert, fails, gate, suite, twins } from '../support/harness.js';

const test = suite('order within a thread');
const POSIX = process.platform !== 'win32';
const RUNS = Number(process.env.ORDER_RUNS ?? (POSIX ? 300 : 60));
const SEED = Number(process.env.ORDER_SEED ?? 1);
const TWINS = twins(lib);
const FILES = ['a', 'b', 'c'];
/** Enough to go through the thread pool. */
const PADDING = ' '.repeat(70_000);
const context = new AsyncLocalStorage();
const turn = () => new Promise((resolve) => setImmediate(resolve));
const short = (text) => text?.replaceAll(PADDING, '…');

/** Up to 4 is that many microtasks, and the rest are turns of the event loop. */
async function pause(length) {
  for (let i = 0; i < (length > 4 ? length - 4 : length); i++) await (length > 4 ? turn() : undefined);
}

/** For longer than async calls may keep the event loop waiting, so that they stop at their next chance. */
function stayBusy() {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2.5);
}

const seldom = fc.constantFrom(false, false, false, true);
const plans = fc.array(
  fc.record({
    name: fc.constantFrom(
      ...[
        'writeFile',
        'writeFile',
        'appendFile',
        'update',
        'update',
        'updateAll',
        'readAll',
        'withLock',
        'withReadLock',
        'lock',
      ],
    ),
    sync: fc.constantFrom(false, false, true),
    files: fc.constantFrom(['a'], ['a'], ['a'], ['a', 'b'], ['b', 'a'], ['b'], ['c', 'b']),
    alias: fc.constantFrom('', '', './', ...(POSIX ? ['here/', 'link-to-'] : [])),
    /** A stream, or a callback that returns a promise, and how long that takes. */
    slow: fc.constantFrom(0, 0, 0, 1, 6),
    result: fc.constantFrom('add', 'add', 'add', 'remove', 'keep'),
    batch: fc.boolean(),
    lockless: seldom,
    large: seldom,
    fsync: seldom,
    busyAfter: seldom,
    pauseAfter: fc.constantFrom(0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 8),
  }),
  { minLength: 2, maxLength: 8, size: 'max' },
);

const isWrite = ({ name }) => name === 'writeFile' || name === 'appendFile';
const isFromMemory = (call) => isWrite(call) && !call.slow;
const isHold = ({ name }) => name === 'lock' || name.startsWith('with');
const changesNothing = ({ name }) => name === 'readAll' || name.startsWith('with');
const isSave = ({ name, sync }) => name === 'writeFile' && sync;
const meet = (one, other) => one.files.some((file) => other.files.includes(file));

/** What a call makes of its files' contents, as the model has it. */
function effectOf({ name, result, text }, current) {
  if (name === 'writeFile') return [text];
  if (name === 'appendFile' || name === 'lock') return [(current[0] ?? '') + text];
  if (name === 'readAll' || name.startsWith('with') || result === 'keep') return current.map(() => undefined);
  return current.map((_, i) => (result === 'remove' && i === 0 ? lib.REMOVE : current.join('&') + text));
}

/** Makes the real call, which notes in `call` what it saw, and in which contexts its callbacks ran. */
function perform(call, folder) {
  const { name, sync, slow, text } = call;
  const paths = call.files.map((file) => `${folder.root}/${call.alias}${file}`);
  const options = { encoding: 'utf8', fsync: call.fsync, batch: call.batch, timeout: 60_000 };
  const method = TWINS[sync ? 'sync' : 'async'][name];
  const enter = () => call.contexts.add(context.getStore());
  const answer = (value) => (enter() && slow ? pause(slow).then(() => value) : value);
  const see = (current) => {
    call.seen = current;
    return effectOf(call, current);
  };
  async function* stream() {
    for (const chunk of [text.slice(0, 1), text.slice(1)]) yield await answer(chunk);
  }
  if (isWrite(call)) return method(paths[0], slow ? stream() : text, { ...options, lock: !call.lockless });
  if (name === 'update') return method(paths[0], (current) => answer(see([current])[0]), options);
  if (name === 'updateAll') return method(paths, (current) => answer(see(current)), options);
  if (name === 'readAll') return sync ? see(method(paths, options)) : method(paths, options).then(see);
  if (name.startsWith('with')) return method(paths[0], () => answer(), options);
  const commit = (lock) => lock.writeSync(text) ?? (sync ? lock.commitSync() : pause(slow).then(() => lock.commit()));
  const taken = method(paths[0], { ...options, append: true });
  return sync ? commit(taken) : taken.then(commit);
}

/**
 * A write without a lock goes past a call that holds one for the program, and such a call past it. That is promised,
 * and has no serial order. So the plan is changed where it would come to that.
 */
function callFor(plan, id, pending, isLocked) {
  const files = plan.name.endsWith('All') ? plan.files : plan.files.slice(0, 1);
  const call = { ...plan, id, files, text: `<${id}${plan.large ? PADDING : ''}>`, contexts: new Set(), pending };
  if (call.sync) call.slow = 0;
  const mayHold = (other) => isHold(other) || (other.slow && !other.lockless);
  const overtakesHolder = call.sync && isLocked(call) && !pending.every(isFromMemory);
  if (call.name !== 'writeFile' || pending.some(mayHold) || overtakesHolder) call.lockless = false;
  if (isHold(call) && pending.some((other) => other.lockless && other.slow)) call.name = 'update';
  return call;
}

/** The third part of the rule. */
function mayBeRefused(call, isLocked) {
  const ahead = call.pending.filter((other) => meet(call, other));
  if (ahead.every(isFromMemory)) return false;
  if (isLocked(call)) return true;
  if (isSave(call)) return ahead.some((other) => other.lockless && other.slow);
  const isHalfDone = call.files.length > 1 && call.pending.some(({ files }) => files.length > 1);
  const staysAhead = (other) => isHold(other) || (other.files.length > 1 && call.files.length > 1);
  const hasWrite = ahead.some((other) => other.name === 'writeFile');
  const wouldBeWipedOut = ahead.some((other) => (isWrite(other) && other.slow) || (hasWrite && staysAhead(other)));
  return isHalfDone || (wouldBeWipedOut && !changesNothing(call));
}

/** The first two parts: whether `later` may take effect before `earlier`, which was called before it. */
function mayGoAhead(later, earlier, calls) {
  if (!meet(later, earlier)) return true;
  // What the program does under a lock of its own, it does when it gets that lock.
  const passes = (save) => isSave(save) && save.pending.includes(earlier) && save.pending.includes(later);
  if (isHold(earlier) && calls.some(passes)) return true;
  if (!later.sync || !later.pending.includes(earlier)) return false;
  const upToIt = later.pending.filter((other) => other.id <= earlier.id && meet(other, earlier));
  if (upToIt.every(isFromMemory)) return false;
  return changesNothing(later) || (isSave(later) ? !isWrite(earlier) : earlier.name !== 'writeFile');
}

/** Whether some allowed order of `left` shows each call what it saw, and leads from `state` to `end`. */
function hasOrder(left, state, end, calls) {
  if (left.length === 0) return FILES.every((file) => state[file] === end[file]);
  return left.some((call, i) => {
    if (!left.slice(0, i).every((earlier) => mayGoAhead(call, earlier, calls))) return false;
    const current = call.files.map((file) => state[file]);
    if (call.seen?.some((text, place) => text !== current[place])) return false;
    const next = { ...state };
    for (const [place, text] of effectOf(call, current).entries()) {
      if (text !== undefined) next[call.files[place]] = text === lib.REMOVE ? undefined : text;
    }
    return hasOrder(left.toSpliced(i, 1), next, end, calls);
  });
}

async function check(folder, script) {
  const start = { a: 'A', b: 'B', c: undefined };
  fs.rmSync(folder.at('c'), { force: true });
  for (const file of ['a', 'b']) folder.put(file, start[file]);
  const isLocked = ({ files }) => files.some((file) => fs.existsSync(folder.at(`${file}.lock`)));
  const calls = [];
  const settled = [];
  const faults = [];
  for (const [id, plan] of script.entries()) {
    const pending = calls.filter(({ sync, over }) => !sync && !over);
    const call = callFor(plan, id, pending, isLocked);
    try {
      const result = context.run(id, perform, call, folder);
      const end = () => Object.assign(call, { over: true });
      if (!call.sync) settled.push(result.then(end, (error) => faults.push(`${id} failed: ${error.stack}`)));
      calls.push(call);
    } catch (error) {
      if (error.code !== 'EDEADLK' || !mayBeRefused(call, isLocked)) faults.push(`${id} threw: ${error.stack}`);
    }
    if (plan.pauseAfter > 0) await pause(plan.pauseAfter);
    if (plan.busyAfter) stayBusy();
  }
  await Promise.all(settled);
  const end = Object.fromEntries(
    FILES.map((file) => [file, fs.existsSync(folder.at(file)) ? folder.read(file) : undefined]),
  );
  for (const { id, contexts } of calls) {
    if ([...contexts].some((other) => other !== id)) faults.push(`${id} ran in the context of ${[...contexts]}`);
  }
  if (!hasOrder(calls, start, end, calls)) {
    const seen = calls.map(({ id, seen }) => `${id}: ${seen?.map(short) ?? '-'}`);
    faults.push(`no order sees ${seen.join('; ')}, and ends in ${FILES.map((file) => short(end[file]))}`);
  }
  faults.push(...folder.names().filter((name) => /\.(lock|tmp)$/.test(name)));
  if (faults.length > 0) throw new Error(faults.join('\n'));
}

test('any mixture of calls ends as some allowed serial order does, and each call sees what it would there', async (folder) => {
  if (POSIX) {
    fs.symlinkSync('.', folder.at('here'));
    for (const file of FILES) fs.symlinkSync(file, folder.at(`link-to-${file}`));
  }
  await fc.assert(
    fc.asyncProperty(plans, (script) => check(folder, script)),
    { numRuns: RUNS, seed: SEED, includeErrorInReport: true },
  );
});

test('a Sync read leaves the calls in line in their order', async (folder) => {
  folder.put('file', 'old');
  const calls = [lib.update(folder.file, () => lib.REMOVE), lib.writeFile(folder.file, 'new')];
  lib.readAllSync([folder.file]);
  await Promise.all(calls);
  folder.holds({ file: 'new' });
});

test('a Sync append that an earlier stream would wipe out is refused', async (folder) => {
  const calls = [lib.writeFile(folder.file, ['S']), lib.appendFile(folder.file, 'a')];
  await fails('EDEADLK', () => lib.appendFileSync(folder.file, 'b'), /Await/);
  await Promise.all(calls);
  folder.holds({ file: 'Sa' });
});

test('a Sync call goes ahead of an update that has not begun', async (folder) => {
  const calls = [lib.writeFile(folder.file, 'w'), lib.update(folder.file, (text) => `${text}u`)];
  lib.appendFileSync(folder.file, 's');
  await Promise.all(calls);
  folder.holds({ file: 'wsu' });
});

test('a Sync append behind an update and a write comes after both', async (folder) => {
  folder.put('file', 'old');
  const seen = [];
  const calls = [lib.update(folder.file, (text) => seen.push(text) && 'u', 'utf8'), lib.writeFile(folder.file, 'w')];
  lib.appendFileSync(folder.file, 's');
  assert.equal([await Promise.all(calls), seen], [[true, undefined], ['old']]);
  folder.holds({ file: 'ws' });
});

test('an updateAll that is still after its lock does not let a Sync call slip in before a write', async (folder) => {
  folder.put('file', 'old');
  folder.put('file.lock', 'theirs');
  const calls = [lib.updateAll([folder.file], () => ['u']), lib.writeFile(folder.file, 'w')];
  await fails('ELOCKED', lib.lock(folder.file));
  fs.rmSync(folder.at('file.lock'));
  lib.appendFileSync(folder.file, 's');
  await Promise.all(calls);
  folder.holds({ file: 'ws' });
});

test('a save without a lock wins as well, also if the old file is gone', async (folder) => {
  for (const old of [undefined, 'old']) {
    folder.empty();
    if (old) folder.put('file', old);
    const calls = [lib.readAll([folder.file], 'utf8'), lib.appendFile(folder.file, ['stream'])];
    lib.writeFileSync(folder.file, 'last', { lock: false });
    assert.equal(await Promise.all(calls), [[old], undefined]);
    folder.holds({ file: 'last' });
  }
});

test('the last save wins over writes behind updates, which still see what they would have', async (folder) => {
  const [file, other] = [folder.put('file', 'old'), folder.at('other')];
  const calls = [
    lib.update(file, async (text) => `${text} updated`),
    lib.appendFile(file, [' and', ' streamed']),
    lib.updateAll([file, other], ([text]) => ['moved', text]),
    lib.writeFile(file, 'older'),
  ];
  lib.writeFileSync(file, 'last');
  assert.equal(await Promise.all(calls), [true, undefined, true, undefined]);
  folder.holds({ file: 'last', other: 'old updated and streamed' });
});

test('a call that would be undone by a slow stream without a lock waits for it', async (folder) => {
  const [started, rest] = [gate(), gate()];
  async function* slow() {
    started.open();
    yield await rest.opened;
  }
  const calls = [lib.writeFile(folder.file, slow(), { lock: false }), lib.appendFile(folder.file, 'a')];
  await started.opened;
  await fails('ELOCKED', lib.appendFile(folder.file, 'b', { timeout: 30 }), /without a lock/);
  rest.open('S');
  await Promise.all(calls);
  folder.holds({ file: 'Sa' });
});

test('each callback runs in the context of its own call, whoever runs it', async (folder) => {
  const seen = [];
  const note = () => void seen.push(context.getStore());
  const paused = gate();
  const slow = () => {
    setImmediate(paused.open);
    stayBusy();
    note();
  };
  const calls = [slow, slow, slow, note].map((change, i) =>
    context.run(i, () => lib.update(folder.file, change, { batch: true })),
  );
  await paused.opened;
  assert.ok(seen.length < 4);
  context.run('sync', () => lib.updateSync(folder.file, note));
  const onCreate = { [Symbol.for('wasi-lockfile.compat')]: { onCreate: note } };
  calls.push(...[4, 5].map((i) => context.run(i, () => lib.writeFile(folder.file, 'x', onCreate))));
  await Promise.all(calls);
  assert.equal(seen, [0, 1, 2, 3, 'sync', 4, 5]);
});

test.run();
