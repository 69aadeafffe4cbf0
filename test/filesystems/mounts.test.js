// Other file systems, mounts and users.

import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { enterMountNamespace, exfat, tool, withMounts } from '../rigs/mounts.js';
import { evaluate, holder } from '../support/children.js';
import { assert, fails, suite } from '../support/harness.js';

enterMountNamespace();

const test = suite('other file systems');
const NOBODY = 65534;
const AS_NOBODY = `process.setgroups([777]); process.setgid(${NOBODY}); process.setuid(${NOBODY});`;
const CODE_OF = `const codeOf = (promise) => promise.then(() => 'ok', (error) => error.code);`;

const TMPFS = ['mount', '-t', 'tmpfs', '-o', 'size=256k', 'tmpfs'];

test.needs('root', 'namespaces')(
  'a full or read-only disk, and a rename to another, leave the old contents',
  (folder) =>
    withMounts(folder, async (mount) => {
      const small = await mount('small', TMPFS);
      small.put('file', 'old');
      await fails('ENOSPC', lib.writeFile(small.file, Buffer.alloc(1 << 20)), /No space left/);
      await fails('ENOSPC', () => lib.appendFileSync(small.file, 'x'.repeat(1 << 20)));
      await fails('EXDEV', lib.tempFileSync({ dir: folder.root }).renameTo(small.file), /same file system/);
      tool('mount', '-o', 'remount,ro', small.root);
      await fails('EROFS', lib.writeFile(small.file, 'new'));
      small.holds({ file: 'old' });
      assert.equal(folder.names(), ['small']);
    }),
);

test.needs('namespaces')('a bind-mounted file is EBUSY, with the advice to mount its directory', async (folder) => {
  folder.put('file', '');
  folder.put('source', 'old');
  const under = ['unshare', '--mount', 'sh', '-c', 'mount --bind source file && exec "$@"', 'sh'];
  const [code, message] = await evaluate(
    folder,
    `await lib.writeFile('file', 'new').catch((error) => say([error.code, error.message]));`,
    under,
  );
  assert.equal([code, /Mount its directory/.test(message)], ['EBUSY', true]);
  folder.holds({ file: '', source: 'old' });
});

test.needs('root')('an ordinary user keeps what they may, and is refused only what they ask for', async (folder) => {
  fs.chmodSync(folder.root, 0o777);
  fs.mkdirSync(folder.at('closed'), 0o555);
  const files = {
    roots: [0, 0, 0o4755],
    groups: [0, 777, 0o660],
    readonly: [NOBODY, NOBODY, 0o444],
    setid: [NOBODY, NOBODY, 0o6755],
  };
  for (const [name, [uid, gid, mode]] of Object.entries(files)) {
    fs.chownSync(folder.put(name, 'old'), uid, gid);
    fs.chmodSync(folder.at(name), mode);
  }
  const body = `${AS_NOBODY} ${CODE_OF}
    const names = ${JSON.stringify(Object.keys(files))};
    for (const name of names) await lib.appendFile(name, '+');
    await lib.updateAll(names, (all) => all.map((text) => text + '+'));
    say([await codeOf(lib.writeFile('closed/file', '')), await codeOf(lib.writeFile('roots', '', { chown: { uid: 0, gid: 0 } }))]);`;
  assert.equal(await evaluate(folder, body), ['EACCES', 'EPERM']);
  assert.equal(folder.names(), ['closed', ...Object.keys(files)].sort());
  for (const [name, expected] of Object.entries({
    ...files,
    roots: [NOBODY, NOBODY, 0o755],
    groups: [NOBODY, 777, 0o660],
  })) {
    const { uid, gid } = fs.statSync(folder.at(name));
    assert.equal([uid, gid, folder.mode(name), folder.read(name)], [...expected, 'old++'], name);
  }
});

test.needs('root', 'namespaces')('a living holder that /proc hides is not taken for dead', async (folder) => {
  fs.chmodSync(folder.root, 0o777);
  await holder(folder);
  const hidden = ['unshare', '--mount', 'sh', '-c', 'mount -t proc -o hidepid=2 proc /proc && exec "$@"', 'sh'];
  assert.is(await evaluate(folder, `${AS_NOBODY} say([lib.lockStatus('file').holder]);`, hidden).then(String), 'alive');
});

test.needs(
  'fuse',
  'namespaces',
  'mount.exfat-fuse',
  'mkfs.exfat',
  'losetup',
)('an ordinary user saves to exFAT, under a plain lock', (folder) =>
  withMounts(folder, async (mount) => {
    const card = await mount('exfat', exfat(folder, '-o', 'umask=0'));
    card.put('file', 'old');
    const body = `${AS_NOBODY}
      await lib.appendFile('file', '+');
      await lib.updateAll(['file', 'other'], ([text]) => [text + '+', 'new']);
      const lock = lib.lockSync('file', { append: true });
      say(fs.readdirSync('.').sort());
      lock.closeSync();
      lock.commitSync();`;
    assert.equal(await evaluate(card, body), ['file', 'file.lock', 'other']);
    card.holds({ file: 'old++', other: 'new' });
  }),
);

test.run();
