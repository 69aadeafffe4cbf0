// The calls that are made where the file system is not known to be local, and what is made of their answers.

import fs from 'node:fs';
import { assert, fails, suite } from '../support/harness.js';
import { libraryAt } from '../support/places.js';
import { intercepting, systemError } from '../support/syscalls.js';

const tests = suite('the careful path');
const test = tests.needs('posix');

/** Each call of `action`, with what it is about. */
async function callsOf(folder, action) {
  const calls = [];
  const opened = new Map();
  const kindOf = (subject) =>
    opened.get(subject) ??
    (subject.slice(folder.root.length + 1) || 'directory')
      .replace(/.*~1h-.*/, 'link')
      .replace(/.*~1r-.*/, 'claim')
      .replace('file.lock', 'lock');
  await intercepting((name, args, proceed) => {
    calls.push([name, ...args.slice(0, /^(link|rename)$/.test(name) ? 2 : 1).map(kindOf)].join(' '));
    const result = proceed();
    if (name === 'open') opened.set(result, kindOf(args[0]));
    return result;
  }, action);
  return calls;
}

const freshLstat = (name) => [
  ...['open directory', 'close directory', `lstat ${name}`],
  ...[`open ${name}`, `close ${name}`, `link directory ${name}`, `lstat ${name}`],
];

test('an uncontended replace makes 42 calls', async (folder) => {
  const lib = libraryAt('on the careful path');
  const replace = () => lib.writeFileSync(folder.file, 'new', { fsync: false });
  // A hold that took long, as on a busy machine, would end with a look for waiters.
  const { uptime } = process;
  const now = uptime();
  process.uptime = () => now;
  replace();
  const calls = await callsOf(folder, replace).finally(() => Object.assign(process, { uptime }));
  assert.equal(calls, [
    ...['lstat file', ...freshLstat('file')],
    ...['open link', 'fstat link', 'lstat link', 'link link lock'],
    ...['open lock', ...freshLstat('link'), 'fstat lock', 'close link', 'lstat lock'],
    ...['write lock', 'close lock'],
    ...['rename link claim', ...freshLstat('lock'), ...freshLstat('claim')],
    ...['rename lock file', 'unlink claim'],
  ]);
  assert.is(calls.length, 42);
});

const READERS = {
  update: (lib, file) => lib.updateSync(file, () => 'ours'),
  appendFile: (lib, file) => lib.appendFileSync(file, 'ours'),
  updateAll: (lib, file) => lib.updateAllSync([file], () => ['ours']),
};

for (const [title, read] of Object.entries(READERS)) {
  test(`a holder that is robbed while ${title} reads the file gets ELOCKLOST, and not ESTALE`, async (folder) => {
    for (const syscall of ['open', 'fstat', 'read']) {
      folder.empty();
      folder.put('file', 'old');
      const { ino } = fs.statSync(folder.file);
      const isOfFile = (subject) => (syscall === 'open' ? subject === folder.file : fs.fstatSync(subject).ino === ino);
      let robbed = false;
      const robbing = (name, args, proceed) => {
        if (name !== syscall || !isOfFile(args[0]) || !(robbed || folder.names().includes('file.lock')))
          return proceed();
        for (const lock of folder.names().filter((entry) => entry !== 'file')) fs.rmSync(folder.at(lock));
        robbed = true;
        throw systemError('ESTALE', name);
      };
      await fails(
        'ELOCKLOST',
        intercepting(robbing, () => read(libraryAt('on the careful path'), folder.file)),
      );
      folder.holds({ file: 'old' }, syscall);
    }
  });
}

tests.run();
