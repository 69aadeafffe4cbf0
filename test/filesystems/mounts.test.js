// Other file systems, mounts and users.

import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { findTool } from '../../scripts/tools.js';
import { evaluate, holder } from '../support/children.js';
import { assert, Folder, fails, suite } from '../support/harness.js';

const test = suite('other file systems');
const NOBODY = 65534;
const AS_NOBODY = `process.setgroups([777]); process.setgid(${NOBODY}); process.setuid(${NOBODY});`;
const CODE_OF = `const codeOf = (promise) => promise.then(() => 'ok', (error) => error.code);`;

function tool(name, ...words) {
  return execFileSync(findTool(name), words, { encoding: 'utf8', stdio: 'pipe' }).trim();
}

/** Runs `body` with something mounted on a new directory of `folder`. */
async function mounted(folder, name, [program, ...words], body) {
  fs.chmodSync(folder.root, 0o755);
  fs.mkdirSync(folder.at(name));
  tool(program, ...words, folder.at(name));
  try {
    await body(new Folder(folder.at(name)));
  } finally {
    lib.cleanup();
    tool('umount', '--lazy', folder.at(name));
  }
}

const TMPFS = ['mount', '-t', 'tmpfs', '-o', 'size=256k', 'tmpfs'];

test.needs('root', 'namespaces')(
  'a full or read-only disk, and a rename to another, leave the old contents',
  (folder) =>
    mounted(folder, 'small', TMPFS, async (small) => {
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
  'mount.exfat-fuse',
  'mkfs.exfat',
  'losetup',
)('an ordinary user saves to exFAT, under a plain lock', async (folder) => {
  fs.truncateSync(folder.put('image', ''), 16 << 20);
  tool('mkfs.exfat', folder.at('image'));
  const device = tool('losetup', '--find', '--show', folder.at('image'));
  try {
    await mounted(folder, 'exfat', ['mount.exfat-fuse', '-o', 'umask=0', device], async (exfat) => {
      exfat.put('file', 'old');
      const body = `${AS_NOBODY}
        await lib.appendFile('file', '+');
        await lib.updateAll(['file', 'other'], ([text]) => [text + '+', 'new']);
        const lock = lib.lockSync('file', { append: true });
        say(fs.readdirSync('.').sort());
        lock.closeSync();
        lock.commitSync();`;
      assert.equal(await evaluate(exfat, body), ['file', 'file.lock', 'other']);
      exfat.holds({ file: 'old++', other: 'new' });
    });
  } finally {
    tool('losetup', '--detach', device);
  }
});

test.needs(
  'fuse',
  'bindfs',
  'namespaces',
)('two hosts that mount one directory lose no update, and cannot judge each other', async (folder) => {
  folder.put('shared/file', '0');
  const bindfs = ['bindfs', '-o', 'attr_timeout=0,entry_timeout=0,negative_timeout=0', folder.at('shared')];
  const host = (name) => ['unshare', '--uts', 'sh', '-c', `hostname ${name} && exec "$@"`, 'sh'];
  const add = `for (let i = 0; i < 100; i++) await lib.update('file', (count) => String(+count + 1), { encoding: 'utf8', timeout: 100000 });`;
  await mounted(folder, 'one', bindfs, (one) =>
    mounted(folder, 'two', bindfs, async (two) => {
      await Promise.all([one, two, one, two].map((mount) => evaluate(mount, add, host(mount === one ? 'one' : 'two'))));
      one.holds({ file: '400' });

      await (await holder(one, 'file', {}, host('one'))).kill();
      const status = `say(lib.lockStatus('file'));`;
      assert.is((await evaluate(two, status, host('two'))).holder, 'unknown');
      assert.is((await evaluate(one, status, host('one'))).holder, 'dead');
      await evaluate(two, `lib.appendFileSync('file', '!', { staleAfter: 10 });`, host('two'));
      one.holds({ file: '400!' });
    }),
  );
});

test.run();
