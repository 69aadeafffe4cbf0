// File systems on which two names are one file, or one inode number is two directories.

import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { Client } from '../rigs/client.js';
import { GUEST, Guest } from '../rigs/guest.js';
import { enterMountNamespace, exfat, ntfs, withMounts } from '../rigs/mounts.js';
import { Site } from '../rigs/site.js';
import { assert, Folder, fails, rejection, suite } from '../support/harness.js';

enterMountNamespace();

const test = suite('the identity of files');
const TMPFS = ['mount', '-t', 'tmpfs', 'tmpfs'];

async function oneFileInAnyCase(site) {
  for (const names of [
    ['a', 'A'],
    ['é', 'É'],
  ]) {
    for (const name of ['updateAll', 'updateAllSync']) {
      const both = ({ lib }, name, names) => lib[name](names, () => ['one', 'two'], { timeout: 5000 });
      await fails('ERR_INVALID_ARG_VALUE', site.a.call(both, name, names));
    }
  }
  await site.holds({});

  // FUSE caches a size for each spelling, so only a reader that takes the lock is sure of the last commit.
  const appended = await site.a.call(async ({ lib }) => {
    let seen;
    await lib.writeFile('list', '');
    await Promise.all(['list', 'LIST', 'List', 'list'].map((name, i) => lib.appendFile(name, `${i}`)));
    await lib.update('list', (bytes) => {
      seen = String(bytes);
      return lib.REMOVE;
    });
    return seen;
  });
  assert.is([...appended].sort().join(''), '0123');
  await site.holds({});
}

async function recoveryInAnyCase(site) {
  for (const [held, written] of [
    ['Config.json', 'config.json'],
    ['Été', 'été'],
  ]) {
    const holder = await site.start('a');
    await holder.call(({ lib }, name) => void lib.lockSync(name), held);
    const write = ({ lib }, name) => lib.writeFile(name, 'new', { timeout: 0 });
    assert.is((await rejection(site.a.call(write, written))).holder, 'alive');
    await holder.kill();
    await site.a.call(write, written);
  }
  await site.holds({ 'config.json': 'new', été: 'new' });
}

function onMount(command, ...promises) {
  return (folder) =>
    withMounts(folder, async (mount) => {
      const { root } = await mount('mount', command(folder));
      const site = await new Site(Client.start, { a: root, b: root, disk: root }, await Client.start()).open();
      for (const promise of promises) await promise(site);
    });
}

test.needs(
  'fuse',
  'namespaces',
  'mount.exfat-fuse',
  'mkfs.exfat',
  'losetup',
)('on exFAT, names that differ in case are one file', onMount(exfat, oneFileInAnyCase));

const foldingNtfs = (folder) => ntfs(folder, 'lowntfs-3g', 'ignore_case');
const onNtfs = test.needs('fuse', 'namespaces', 'lowntfs-3g', 'mkntfs');
onNtfs('on NTFS that ignores case, names that differ in it are one file', onMount(foldingNtfs, oneFileInAnyCase));
onNtfs('on NTFS that ignores case, a dead lock is recovered by any spelling', onMount(foldingNtfs, recoveryInAnyCase));

// This one is a local file system, and not every kernel is built for it.
test.needs(...GUEST)('in an ext4 directory that ignores case, any spelling is the same file', async () => {
  const guest = await new Guest().boot();
  await guest.shell('mkdir /disk/folded; /sbin/chattr +F /disk/folded');
  const paths = { a: '/disk/folded', b: '/disk/folded', disk: '/disk/folded' };
  const site = await new Site((options) => guest.startClient(options), paths, guest).open();
  await oneFileInAnyCase(site);
  await recoveryInAnyCase(site);
  await guest.cutPower();
});

test.needs('linux')('where case counts, names that differ in it are two files', async (folder) => {
  await lib.updateAll([folder.at('a'), folder.at('A')], () => ['small', 'capital']);
  folder.holds({ a: 'small', A: 'capital' });
});

/** Runs `body(one, two)` with two directories that show the same device and inode. */
function withTwins(body) {
  return (folder) =>
    withMounts(folder, async (mount) => {
      for (const name of ['one', 'two']) await mount(`source/${name}`, TMPFS);
      const view = await mount('view', ['bindfs', '-f', folder.at('source')]);
      const twins = ['one', 'two'].map((name) => new Folder(view.at(name)));
      const [first, second] = twins.map(({ root }) => fs.statSync(root)).map(({ dev, ino }) => [dev, ino]);
      assert.equal(first, second);
      await body(...twins);
    });
}

const onTwins = test.needs('fuse', 'namespaces', 'bindfs');

onTwins(
  'two directories with one inode number can both be in one updateAll',
  withTwins(async (one, two) => {
    await lib.updateAll([one.file, two.file], () => ['1', '2']);
    lib.updateAllSync([two.file, one.file], ([second, first]) => [`${second}b`, `${first}a`], 'utf8');
    one.holds({ file: '1a' });
    two.holds({ file: '2b' });
  }),
);

onTwins(
  'writes to two directories with one inode number share neither a commit nor a lock',
  withTwins(async (one, two) => {
    await Promise.all(
      [1, 2, 3].flatMap((i) => [lib.writeFile(one.file, `one ${i}`), lib.writeFile(two.file, `two ${i}`)]),
    );
    one.holds({ file: 'one 3' });
    two.holds({ file: 'two 3' });

    const held = await lib.lock(one.file);
    await lib.appendFile(two.file, '!', { timeout: 0 });
    lib.appendFileSync(two.file, '!');
    await held.rollback();
    one.holds({ file: 'one 3' });
    two.holds({ file: 'two 3!!' });
  }),
);

onTwins('a file that two mounts show is refused in one updateAll, and does not wait for itself for ever', (folder) =>
  withMounts(folder, async (mount) => {
    folder.put('source/file', 'old');
    const view = await mount('view', ['bindfs', '-f', folder.at('source')]);
    const both = lib.updateAll([folder.at('source/file'), view.file], () => ['1', '2'], { timeout: 200 });
    assert.match((await rejection(both)).code, /^(ERR_INVALID_ARG_VALUE|ELOCKED)$/);
    new Folder(folder.at('source')).holds({ file: 'old' });
  }),
);

test.run();
