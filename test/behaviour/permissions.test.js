// Modes and owners.

import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { evaluate, shell } from '../support/children.js';
import { assert, suite } from '../support/harness.js';

const test = suite('permissions');
const NONE = null;

/** Old mode and options, then the result under the umasks 022, 077 and 002. */
const TABLE = [
  [NONE, {}, 0o644, 0o600, 0o664],
  [0o600, {}, 0o600, 0o600, 0o600],
  [0o664, {}, 0o664, 0o664, 0o664],
  [0o444, {}, 0o444, 0o444, 0o444],
  [0o4755, {}, 0o4755, 0o4755, 0o4755],
  [NONE, { mode: 0o666 }, 0o666, 0o666, 0o666],
  [0o644, { mode: 0o100600 }, 0o600, 0o600, 0o600],
  [0o644, { mode: 0 }, 0, 0, 0],
  [NONE, { mode: 0o600, shared: 'all' }, 0o600, 0o600, 0o600],
  [NONE, { shared: 'umask' }, 0o644, 0o600, 0o664],
  [NONE, { shared: 'group' }, 0o664, 0o660, 0o664],
  [NONE, { shared: 'all' }, 0o664, 0o664, 0o664],
  [NONE, { shared: 0o640 }, 0o640, 0o640, 0o640],
  [0o600, { shared: 'group' }, 0o660, 0o660, 0o660],
  [0o666, { shared: 0o640 }, 0o640, 0o640, 0o640],
];

for (const [column, umask] of ['022', '077', '002'].entries()) {
  test.needs('posix')(
    `under umask ${umask}, a lock has its final mode from the start, as has a temporary file by path`,
    async (folder) => {
      for (const [i, [old]] of TABLE.entries()) if (old !== NONE) folder.put(`f${i}`, 'old', old);
      const body = `const mode = (path) => fs.statSync(path).mode & 0o7777;
      say(${JSON.stringify(TABLE)}.map(([old, options], i) => {
        const lock = lib.lockSync('f' + i, options);
        const first = mode(lock.lockPath);
        lock.writeSync('new');
        lock.commitSync();
        return [first, mode('f' + i), old === null ? mode(lib.tempFileSync({ path: 't' + i, ...options }).path) : first];
      }));`;
      const expected = TABLE.map((row) => Array(3).fill(row[2 + column]));
      assert.equal(await evaluate(folder, body, shell(`umask ${umask}`)), expected);
    },
  );
}

test.needs('linux')('directories made by mkdir follow shared, with search bits', async (folder) => {
  const body = `for (const shared of ['umask', 'group', 'all', 0o640]) await lib.writeFile(shared + '/sub/file', '', { mkdir: true, shared });`;
  await evaluate(folder, body, shell('umask 077'));
  const modes = ['umask', 'group', 'all', String(0o640)].map((name) => [folder.mode(name), folder.mode(`${name}/sub`)]);
  assert.equal(
    modes,
    [0o700, 0o2770, 0o2775, 0o2750].map((mode) => [mode, mode]),
  );
});

test.needs('root')('root keeps the old owner, unless told otherwise', async (folder) => {
  const cases = [
    [undefined, [1234, 5678, 0o4750]],
    [{ uid: 42, gid: 43 }, [42, 43, 0o750]],
    [false, [0, 0, 0o750]],
  ];
  for (const [chown, expected] of cases) {
    fs.chownSync(folder.put('file', 'old'), 1234, 5678);
    fs.chmodSync(folder.file, 0o4750);
    await lib.writeFile(folder.file, 'new', { chown });
    const { uid, gid } = fs.statSync(folder.file);
    assert.equal([uid, gid, folder.mode()], expected);
  }
});

test.run();
