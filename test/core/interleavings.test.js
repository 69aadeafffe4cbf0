// Every interleaving of two rescuers and a newcomer at one dead holder's lock, on the real core.
//
// A core's next call depends only on the answers it has had. So each history of answers is run once,
// on a new instance, and the search then walks those histories against a model directory.

import fs from 'node:fs';
import {
  Detail,
  DirentAt,
  Errno,
  FilestatAt,
  Filetype,
  Flag,
  OpenFlag,
  ownerPrefix,
  PrestatAt,
  parseOwner,
  Question,
  Step,
  Text,
} from '../../build/internals.js';
import { project } from '../support/children.js';
import { assert, suite } from '../support/harness.js';

const CORE = new WebAssembly.Module(fs.readFileSync(project('build/core.wasm')));
const DEAD_PID = 99;
const DEAD_LINK = `f~${ownerPrefix('h', { host: 1, boot: 1, space: 1, pid: DEAD_PID, thread: DEAD_PID, start: 1 })}000000000000.lock`;

/** Runs a contender through `answers`, and returns what it asks for next. */
function nextRequest({ pid, flags }, answers) {
  let position = 0;
  let created;
  const ask = (...request) => {
    if (position === answers.length) throw request;
    return answers[position++];
  };
  const text = (at, length) => bytes().toString('utf8', at, at + length);
  const bytes = () => Buffer.from(core.memory.buffer);
  const putStat = (at, { inode, links, changed }) => {
    const stat = bytes().fill(0, at, at + FilestatAt.Size);
    stat.writeUInt8(Filetype.Regular, at + FilestatAt.Type);
    for (const [field, value] of [
      [FilestatAt.Inode, inode],
      [FilestatAt.Links, links],
      [FilestatAt.Changed, changed],
    ]) {
      stat.writeUInt32LE(value, at + field);
    }
  };
  const calls = {
    fd_prestat_get: (fd, at) => (bytes().writeUInt32LE(1, at + PrestatAt.NameLength) && fd === 3 ? 0 : Errno.EBADF),
    fd_prestat_dir_name: (_fd, at) => void bytes().write('/', at),
    path_filestat_get(_root, _lookup, at, length, into) {
      const name = text(at, length);
      // The target, and our own new link, are the same whatever the others do.
      const stat =
        name === 'f'
          ? { inode: 1, links: 1, changed: 0 }
          : name === created?.name && position === created.position
            ? created
            : ask('lstat', name);
      return stat ? putStat(into, stat) : Errno.ENOENT;
    },
    path_open(_root, _lookup, at, length, flags) {
      // Safety must not depend on being allowed to open another's lock.
      if (!(flags & OpenFlag.Create)) return flags & OpenFlag.Directory ? Errno.SUCCESS : Errno.EACCES;
      const name = text(at, length);
      const inode = ask('create', name);
      if (!inode) return Errno.EEXIST;
      created = { inode, links: 1, changed: 0, position, name: name.includes('~') ? name : undefined };
    },
    fd_filestat_get: (_fd, into) => putStat(into, created),
    fd_readdir(_fd, at, _capacity, _cookie, used) {
      let end = at;
      for (const name of ask('list')) {
        bytes().writeUInt32LE(name.length, end + DirentAt.NameLength);
        end += DirentAt.Size + bytes().write(name, end + DirentAt.Size);
      }
      bytes().writeUInt32LE(end - at, used);
    },
    path_link: (_root, _lookup, at, length, _newRoot, newAt, newLength) =>
      ask('link', text(at, length), text(newAt, newLength)),
    path_rename: (_root, at, length, _newRoot, newAt, newLength) =>
      ask('rename', text(at, length), text(newAt, newLength)),
    path_unlink_file: (_root, at, length) => ask('unlink', text(at, length)),
  };
  const imports = new Proxy(calls, { get: (known, name) => known[name] ?? (() => 0) });
  const core = new WebAssembly.Instance(CORE, { wasi_snapshot_preview1: imports }).exports;
  const answer = () => {
    const at = core.text(Text.Subject);
    const subject = bytes().toString('utf16le', at, at + bytes().readUInt32LE(at - 4));
    if (core.detail(Detail.Question) === Question.IsLocal) return 1;
    assert.is(core.detail(Detail.Question), Question.ThreadExists);
    return Number(parseOwner(subject).pid !== DEAD_PID);
  };
  core.describeSurroundings(1, 1, 1, pid, pid, 1, 0);
  core.seedNonces(pid);
  try {
    const lock = core.newFile(true, flags);
    const task = core.acquire(lock, bytes().write('/f', core.inbox(), 'utf16le'), 0, Infinity);
    let step = core.perform(task);
    while (step > Step.Failed) step = step === Step.Ask ? core.answer(task, answer()) : core.perform(task);
    if (step === Step.Failed) return ['done', 'refused'];
    ask('hold');
    core.rollback(lock);
    return ['done', 'served'];
  } catch (request) {
    if (Array.isArray(request)) return request;
    throw request;
  }
}

class History {
  static count = 0;
  id = History.count++;
  #next = new Map();

  constructor(contender, answers = [], tries = 0) {
    const request = nextRequest(contender, answers);
    Object.assign(this, { contender, answers, request, tries: tries + Number(request[0] === 'create') });
  }

  after(answer) {
    const key = JSON.stringify(answer);
    if (!this.#next.has(key)) this.#next.set(key, new History(this.contender, [...this.answers, answer], this.tries));
    return this.#next.get(key);
  }
}

/** Answers one request. A directory maps names to inodes, and like ext4 reuses the lowest free number. */
function serve(directory, [call, name, newName]) {
  const { [name]: inode, ...rest } = directory;
  const inodes = Object.values(directory);
  if (call === 'list') return [Object.keys(directory).sort(), directory];
  if (call === 'hold') return [0, directory];
  // The change time never moves, as on a coarse clock. Safety must not depend on it.
  if (call === 'lstat')
    return [inode ? { inode, links: inodes.filter((other) => other === inode).length, changed: 0 } : null, directory];
  if (call === 'create') {
    const free = [2, 3, 4, 5, 6, 7].find((number) => !inodes.includes(number));
    return inode ? [0, directory] : [free, { ...directory, [name]: free }];
  }
  if (!inode) return [Errno.ENOENT, directory];
  if (call === 'unlink') return [0, rest];
  if (call === 'rename') return [0, { ...rest, [newName]: inode }];
  return newName in directory ? [Errno.EEXIST, directory] : [0, { ...directory, [newName]: inode }];
}

/**
 * Searches all schedules in which each contender tries to create the lock at most `tries` times, and
 * one that could go on is set aside at most `preemptions` times.
 */
function explore(contenders, tries, preemptions) {
  const seen = new Map();
  const endings = new Set();
  const visit = (directory, histories, last, budget) => {
    const key = `${histories.map(({ id }) => id)} ${last} ${Object.entries(directory).sort()}`;
    if (seen.get(key) >= budget) return;
    seen.set(key, budget);

    const holders = histories.filter(({ request }) => request[0] === 'hold');
    const story = () => histories.map(({ answers, request }) => JSON.stringify([answers, request])).join('\n');
    if (holders.length > 1) assert.unreachable(`two holders:\n${story()}`);
    if (holders.length > 0 && !directory['f.lock']) assert.unreachable(`a holder was robbed:\n${story()}`);

    const active = [...histories.keys()].filter((i) => histories[i].request[0] !== 'done');
    if (active.length === 0) {
      if (Object.keys(directory).length > 0) assert.unreachable(`stranded ${Object.keys(directory)}:\n${story()}`);
      endings.add(histories.map(({ request }) => request[1]).join(' '));
    }
    for (const i of active) {
      const cost = i !== last && active.includes(last) ? 1 : 0;
      if (cost > budget || histories[i].tries > tries) continue;
      const [answer, next] = serve(directory, histories[i].request);
      visit(next, histories.with(i, histories[i].after(answer)), budget === Infinity ? -1 : i, budget - cost);
    }
  };
  visit(
    { 'f.lock': 2, [DEAD_LINK]: 2 },
    contenders.map((contender) => new History(contender)),
    -1,
    preemptions,
  );
  return { states: seen.size, endings };
}

const test = suite('interleavings');
const RESCUERS = [
  { pid: 1, flags: 0 },
  { pid: 2, flags: 0 },
];
const PREEMPTIONS = Number(process.env.PREEMPTIONS ?? 3);

test('two rescuers never both hold, and strand nothing, in any order of their calls', () => {
  const { states, endings } = explore(RESCUERS, Number(process.env.TRIES ?? 2), Infinity);
  console.log(`\nMeasured: ${states} states of two rescuers.`);
  assert.equal([...endings].sort(), ['refused served', 'served refused', 'served served']);
});

test('nor do they with a newcomer', () => {
  const { states, endings } = explore([...RESCUERS, { pid: 3, flags: Flag.NoTakeover }], Infinity, PREEMPTIONS);
  console.log(`\nMeasured: ${states} states with a newcomer, up to ${PREEMPTIONS} preemptions.`);
  assert.ok(endings.has('refused refused served') && endings.has('served served served'));
});

test.run();
