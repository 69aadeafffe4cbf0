// Properties of the owner's name, the command line, quoting, and path resolution.

import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { lockSync } from 'wasi-lockfile';
import * as parts from '../../build/internals.js';
import { assert, suite } from '../support/harness.js';

const { ownerPrefix, parseOwner, isLaterVersion, parseArguments } = parts;
const test = suite('properties');
const check = (property, numRuns = 2000) => fc.assert(property, { seed: 1, numRuns });

const hex = (digits) => fc.integer({ min: 0, max: 16 ** digits - 1 });
const identities = fc.record({
  host: hex(10),
  boot: hex(8),
  space: hex(8),
  pid: hex(8),
  thread: hex(6),
  start: hex(8),
});
const roles = fc.constantFrom('h', 'r', 'd');
const GRAMMAR = /^1[hrd]-[0-9a-f]{10}(-[0-9a-f]{8}){3}-[0-9a-f]{6}-[0-9a-f]{8}-[0-9a-f]{12}$/;

test('an owner survives its name', () => {
  check(
    fc.property(roles, identities, (role, identity) => {
      assert.equal(
        { ...parseOwner(`${ownerPrefix(role, identity)}0123456789ab`) },
        { ...identity, version: '1', role, nonce: '0123456789ab', record: '' },
      );
    }),
  );
});

test('a damaged name is an owner only if the documented grammar says so', () => {
  const edits = fc.tuple(fc.nat(70), fc.nat(2), fc.string({ unit: fc.constantFrom(...'019afgAhr-~ é'), maxLength: 2 }));
  check(
    fc.property(roles, identities, edits, (role, identity, [at, cut, insert]) => {
      const name = [...`${ownerPrefix(role, identity)}0123456789ab`].toSpliced(at, cut, insert).join('');
      assert.is(parseOwner(name) !== null, GRAMMAR.test(name));
      assert.is(isLaterVersion(name), /^([2-9]|[1-9]\d+)[a-z]-/.test(name));
    }),
    20_000,
  );
});

test('an owner keeps its fields and its length in each version that names a record', () => {
  const kinds = fc.constantFrom('2h', '2r', '3h', '3r', '3a');
  check(
    fc.property(kinds, identities, ([version, role], identity) => {
      const first = `${ownerPrefix(role, identity)}0123456789ab`;
      const name = parts.withRecord(parts.withRecord(first, '2', 'zzzzzz'), version, 'abcxyz');
      assert.equal({ ...parseOwner(name) }, { ...identity, version, role, nonce: '0123456789ab', record: 'abcxyz' });
      assert.equal([name.length, isLaterVersion(name)], [first.length, true]);
    }),
  );
});

test('format 1 stays as it was released', () => {
  const owner = parseOwner('1h-8ee07bad52-0a0b0c0d-11223344-000004d2-0004d3-0000ffff-829b2770e6fb');
  assert.equal(
    { ...owner },
    {
      version: '1',
      role: 'h',
      host: 0x8ee07bad52,
      boot: 0x0a0b0c0d,
      space: 0x11223344,
      pid: 1234,
      thread: 1235,
      start: 65535,
      nonce: '829b2770e6fb',
      record: '',
    },
  );
  // The low 32 bits are FNV-1a, whose value for "foobar" is published.
  assert.equal([parts.digest('foobar', 32), parts.digest('foobar', 40)], [0xbf9cf968, 0x3bbf9cf968]);
});

test('the named error numbers agree with the list of names', () => {
  const names = parts.errnoNames().split(' ');
  for (const [name, number] of Object.entries(parts.Errno))
    if (typeof number === 'number') assert.is(names[number], name);
});

const WORDS =
  'write hold commit run update status f -- --timeout --timeout=5 forever 7 -1 --to --to= --mode 644 999 --shared group --json --force=1 --append -x --help';

test('any words give an error or a complete invocation', () => {
  const words = fc.array(fc.oneof({ weight: 9, arbitrary: fc.constantFrom(...WORDS.split(' ')) }, fc.string()), {
    maxLength: 6,
  });
  check(
    fc.property(words, (given) => {
      const { error, command, file, token, program, timeout, mode } = parseArguments(given);
      if (error) return assert.not(/\p{Cc}/u.test(error));
      if (command === 'help') return assert.ok(given.includes('--help') || given.includes('-h'));
      assert.ok(file !== '' && given.includes(file) && given.includes(command) && timeout >= 0 && mode <= 0o7777);
      if (command === 'commit') assert.ok(given.includes(token));
      if (command === 'run' || command === 'update') assert.equal(program, given.slice(given.indexOf('--') + 1));
    }),
    20_000,
  );
});

test('flags mean the same in any order and either spelling', () => {
  const flags = (timeout, to) => [['--timeout', String(timeout)], ['--to', to], ['--no-fsync'], ['--mode', '640']];
  const cases = fc
    .tuple(fc.nat(), fc.string({ minLength: 1 }))
    .chain(([timeout, to]) =>
      fc.tuple(
        fc.constant({ timeout, to }),
        fc.shuffledSubarray(flags(timeout, to), { minLength: 4 }),
        fc.nat(4),
        fc.boolean(),
      ),
    );
  check(
    fc.property(cases, ([expected, order, at, joined]) => {
      const words = order.map((flag) => (joined ? [flag.join('=')] : flag)).toSpliced(at, 0, ['commit', 'f', 't']);
      const { error, file, token, timeout, to, fsync, mode } = parseArguments(words.flat());
      assert.equal(
        { error, file, token, timeout, to, fsync, mode },
        { error: '', file: 'f', token: 't', ...expected, fsync: false, mode: 0o640 },
      );
    }),
  );
});

test.needs('posix')('a quoted name is plain text, and means the same to a shell and to JSON', () => {
  const unit = fc.constantFrom(...'a\'"\\ $`!*;\n\t\x1b\x7f\x85\u2028\u202eé😀-');
  const names = fc.sample(fc.string({ unit, minLength: 1 }), { seed: 1, numRuns: 500 });
  for (const name of names) {
    assert.is(JSON.parse(parts.quoteJson(name)), name);
    assert.not(/[\p{Cc}\u2028\u202e]/u.test(parts.quote(name) + parts.quoteJson(name) + parts.quoteShell(name)));
  }
  const echoed = execFileSync('bash', ['-c', `printf '%s\\0' ${names.map(parts.quoteShell).join(' ')}`], {
    encoding: 'utf8',
  });
  assert.equal(
    echoed.split('\0').slice(0, -1),
    names.map((name) => name.replace(/^-/, './-')),
  );
});

test('Windows paths survive the way to the core and back', () => {
  for (const native of ['C:\\a\\b c.txt', '\\\\server\\share\\a', 'D:\\', '\\\\?\\Volume{1}\\a']) {
    assert.match(parts.windowsToCore(native), /^\/[^/\\][^\\]*$/);
    assert.is(parts.windowsFromCore(parts.windowsToCore(native)), native);
  }
  assert.is(parts.windowsToCore('\\\\?\\UNC\\server\\share\\a'), '/UNC/server/share/a');
});

test.needs('posix', 'time')('a path leads to the file that the operating system would write', (folder) => {
  const part = fc.constantFrom('d', 'e', 'f', 'l', 'm', 'n', 'l', 'm', '..', '.', '');
  const route = fc
    .tuple(fc.array(part, { maxLength: 3 }), fc.constantFrom('f', 'g', 'l', 'm', 'n', 'd'))
    .map((all) => all.flat().join('/'));
  const links = fc.array(fc.tuple(fc.constantFrom('l', 'm', 'n', 'd/l', 'd/m', 'd/e/n'), route, fc.boolean()), {
    minLength: 3,
    maxLength: 6,
  });
  // Deep enough that no `..` gets out of the folder.
  const base = folder.at('u/'.repeat(40));
  const outcome = (action) => {
    try {
      return action();
    } catch (error) {
      return error.code;
    }
  };
  const outcomes = new Set();
  check(
    fc.property(links, route, (planted, given) => {
      fs.rmSync(base, { recursive: true, force: true });
      fs.mkdirSync(`${base}d/e`, { recursive: true });
      fs.writeFileSync(`${base}f`, '');
      for (const [name, target, absolute] of planted)
        outcome(() => fs.symlinkSync((absolute ? base : './') + target, base + name));
      const ours = outcome(() => {
        const lock = lockSync(base + given);
        const found = lock.path;
        lock.rollbackSync();
        return found;
      });
      const theirs = outcome(() => {
        fs.closeSync(fs.openSync(base + given, 'a'));
        const found = fs.realpathSync.native(base + given);
        fs.rmSync(found);
        return found;
      });
      outcomes.add(path.isAbsolute(ours) ? 'found' : ours);
      assert.is(ours, theirs);
    }),
    3000,
  );
  assert.equal([...outcomes].sort(), ['EISDIR', 'ELOOP', 'ENOENT', 'ENOTDIR', 'found']);
});

test.run();
