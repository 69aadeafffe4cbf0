// One directory, seen through different mounts. Through most of them a living socket refuses.

import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { enterMountNamespace, tool, withMounts } from '../rigs/mounts.js';
import { evaluate, holder, shell, start } from '../support/children.js';
import { bootOf, container, deadContainer, killContainer, socketsIn } from '../support/containers.js';
import { assert, Folder, fails, suite, twins, until } from '../support/harness.js';
import { RELEASES, releasedLibrary } from '../support/release.js';

enterMountNamespace();

const tests = suite('views of a directory');
const test = tests.needs('namespaces');
const withFuse = tests.needs('namespaces', 'fuse', 'bindfs');

/** Each mounts a view, and resolves to it and to the directory behind it. */
async function overlay(mount) {
  // An overlay cannot be the upper layer of another, and the temporary directory may be on one.
  const layers = await mount('layers', ['mount', '-t', 'tmpfs', 'tmpfs']);
  const [lower, upper, work] = ['lower', 'upper', 'work'].map((name) => layers.at(name));
  for (const layer of [lower, upper, work]) fs.mkdirSync(layer);
  const options = `lowerdir=${lower},upperdir=${upper},workdir=${work}`;
  return [await mount('view', ['mount', '-t', 'overlay', '-o', options, 'overlay']), new Folder(upper)];
}

function mirror(...command) {
  return async (mount, folder) => {
    fs.mkdirSync(folder.at('source'));
    return [await mount('view', [...command, folder.at('source')]), new Folder(folder.at('source'))];
  };
}

const bindMount = mirror('mount', '--bind');
const bindfs = mirror('bindfs', '-f');

function through(kind, body) {
  return (folder) => withMounts(folder, async (mount) => body(...(await kind(mount, folder)), folder));
}

async function isJudged(holding, asking) {
  const living = await holder(holding, 'file', {}, container());
  assert.is(lib.lockStatus(asking.file).holder, 'alive');
  await killContainer(living);
  await lib.writeFile(asking.file, 'new', { timeout: 0 });
  holding.holds({ file: 'new' });
}

async function isUnknown(holding, asking, under = container()) {
  const living = await holder(holding, 'file', {}, under);
  const names = holding.names();
  for (const { writeFile } of Object.values(twins(lib))) {
    assert.is((await fails('ELOCKED', () => writeFile(asking.file, 'x', { timeout: 30 }))).holder, 'unknown');
  }
  assert.equal(await evaluate(asking, `say([lib.lockStatus('file').holder]);`, container('asking')), ['unknown']);
  await fails('ELOCKED', () => lib.breakLock(asking.file));
  // This one sweeps the directory.
  assert.is(lib.breakLock(asking.at('other')), false);
  assert.equal(holding.names(), names);
  assert.is((await living.tell().ended).status, 0);
  holding.holds({ file: 'theirs' });
}

test('a volume may be mounted at another path', through(bindMount, isJudged));

test(
  'a holder on an overlay is judged through that overlay',
  through(overlay, (view) => isJudged(view, view)),
);

test(
  'and so is the second name of its socket, once the first has gone',
  through(overlay, async (view) => {
    view.put('sub/file', 'old');
    const body = `const first = lib.lockSync('file'); lib.lockSync('sub/file'); first.rollbackSync(); say('held'); stay();`;
    const living = await start(view, body, container()).says('held');
    // Without its cached inodes, the overlay must find the socket's anew. A remount drops only its own.
    tool('mount', '-o', 'remount', view.root);
    assert.is(lib.lockStatus(view.at('sub/file')).holder, 'alive');
    await killContainer(living);
    assert.is(lib.lockStatus(view.at('sub/file')).holder, 'dead');
  }),
);

for (const [needing, kind, names] of [
  [test, overlay, ['an overlay', 'its upper directory']],
  [withFuse, bindfs, ['a FUSE mount', 'the directory behind it']],
]) {
  needing(
    `a holder on ${names[0]} is unknown in ${names[1]}`,
    through(kind, (view, behind) => isUnknown(view, behind)),
  );
  needing(
    `and the reverse: from ${names[0]}`,
    through(kind, (view, behind) => isUnknown(behind, view)),
  );
}

test(
  'a boot id of its own does not make the refusal through an overlay count, in either direction',
  through(overlay, async (view, upper, folder) => {
    const disguised = container('nspawn', bootOf(folder, 'made-up', ''));
    await isUnknown(view, upper, disguised);
    view.empty();
    fs.mkdirSync(view.at('sub'));
    await isUnknown(new Folder(upper.at('sub')), new Folder(view.at('sub')), disguised);
    const living = await holder(view, 'file', {}, container());
    assert.equal(await evaluate(upper, `say([lib.lockStatus('file').holder]);`, disguised), ['unknown']);
    await living.tell().ended;
  }),
);

test(
  'a thread does not take its own lock for a leftover when it sees it under the overlay',
  through(overlay, async (view, upper) => {
    const held = lib.lockSync(view.file);
    // Its times are those that a backup would give it.
    fs.utimesSync(held.lockPath, 1000, 1000);
    assert.is((await fails('ELOCKED', lib.lock(upper.file))).holder, 'alive');
    held.commitSync();
  }),
);

withFuse(
  'no socket is made on a file system that may be shared',
  through(bindfs, async (view) => {
    await deadContainer(view);
    assert.equal([socketsIn(view), lib.lockStatus(view.file).holder], [[], 'unknown']);
    await lib.writeFile(view.file, 'new', { staleAfter: 0 });
    view.holds({ file: 'new' });
  }),
);

tests.needs(
  'namespaces',
  'fuse',
  'bindfs',
  'root',
)(
  'a holder that may not set the times of its lock renews it all the same, for every release',
  through(mirror('bindfs', '-f', '--force-user=0', '--perms=a+rwX', '-o', 'allow_other'), async (view) => {
    const body = `process.setgid(1000); process.setuid(1000);
      const held = lib.lockSync('file', { staleAfter: 150 }); held.writeSync('theirs');
      try { fs.utimesSync('file.lock', 1, 1); } catch ({ code }) { say(code); }
      await told(); held.commitSync();`;
    const living = await start(view, body, container()).says('EPERM');
    const names = new Set();
    await until(() => names.add(view.ownerLinks()[0]).size > 3);
    fs.utimesSync(view.at('file.lock'), 1000, 1000);
    // That has moved the change time, which the holder must keep moving.
    const changed = fs.statSync(view.at('file.lock')).ctimeMs;
    await until(() => fs.statSync(view.at('file.lock')).ctimeMs > changed);
    for (const waiter of [lib, ...(await Promise.all(RELEASES.map((version) => import(releasedLibrary(version)))))]) {
      await fails('ELOCKED', waiter.lock(view.file, { staleAfter: 60_000 }));
    }
    assert.is((await living.tell().ended).status, 0);
    view.holds({ file: 'theirs' });
  }),
);

/** What `asking` makes of a living holder whose lock is older than the boot. */
async function afterBoot(view, holding, asking) {
  const living = await holder(view, 'file', {}, holding);
  for (const name of ['file.lock', ...view.ownerLinks()]) fs.utimesSync(view.at(name), 1000, 1000);
  const [verdict] = await evaluate(view, `say([lib.lockStatus('file').holder]);`, asking);
  await living.tell().ended;
  return verdict;
}

tests.needs(
  'namespaces',
  'fuse',
  'bindfs',
  'no-container',
)(
  'on a shared file system, only a machine with an id of its own takes an older lock for one from its last boot',
  through(bindfs, async (view, _behind, folder) => {
    const inContainer = (boot, id) => container('localhost', bootOf(folder, boot, id));
    const onHost = (boot, id) => ['unshare', '--uts', '--mount', ...shell(bootOf(folder, boot, id))];
    const verdict = (place, id) => afterBoot(view, place('first', id), place('second', id));
    const id = 'c0ffee'.padEnd(32, '1');
    assert.is(await verdict(inContainer, ''), 'unknown');
    assert.is(await verdict(inContainer, id), 'unknown', 'an image gives all its instances the same id');
    assert.is(await verdict(onHost, ''), 'unknown');
    if (fs.existsSync('/etc/machine-id')) assert.is(await verdict(onHost, id), 'dead');
  }),
);

tests.needs('namespaces', 'no-container')(
  'on a local disk, a lock of another boot is recovered however young it is, unless its thread runs here',
  async (folder) => {
    const earlierBoot = ['unshare', '--uts', '--mount', ...shell(bootOf(folder, 'earlier', ''))];
    const living = await holder(folder, 'file', {}, earlierBoot);
    assert.is(lib.lockStatus(folder.file).holder, 'unknown');
    await living.kill();
    await lib.writeFile(folder.file, 'new', { timeout: 0 });
    assert.equal([folder.read(), folder.ownerLinks()], ['new', []]);
  },
);

test('a volume that comes from another boot, with another device number, is recovered', (folder) =>
  withMounts(folder, async (mount) => {
    const before = await mount('before', ['mount', '-t', 'tmpfs', 'tmpfs']);
    await deadContainer(before, 'file', container('old', bootOf(folder, 'earlier', '')));
    tool('cp', '-a', before.root, folder.at('after'));
    const after = new Folder(folder.at('after'));
    await evaluate(after, `await lib.writeFile('file', 'new', { timeout: 0 });`, container('new'));
    after.holds({ file: 'new' });
  }));

tests.needs(
  'namespaces',
  'losetup',
  'mkfs.ext4',
)('a volume that comes back as another device is recovered', (folder) =>
  withMounts(folder, async (mount) => {
    fs.truncateSync(folder.put('image', ''), 16 << 20);
    tool('mkfs.ext4', '-q', folder.at('image'));
    // Both are attached at once, so that they get different numbers. Only one is mounted at a time.
    const devices = [0, 1].map(() => tool('losetup', '--find', '--show', folder.at('image')));
    try {
      const volume = await mount('volume', ['mount', devices[0]]);
      // So that this process knows the directory by its old device.
      await lib.writeFile(volume.file, 'old');
      const before = fs.statSync(volume.root).dev;
      await deadContainer(volume);
      tool('umount', volume.root);
      tool('mount', devices[1], volume.root);
      assert.is.not(fs.statSync(volume.root).dev, before);
      assert.equal(await evaluate(volume, `say([lib.lockStatus('file').holder]);`, container('next')), ['dead']);
      await lib.writeFile(volume.file, 'new', { timeout: 0 });
      assert.equal([volume.read(), volume.names()], ['new', ['file', 'lost+found']]);
    } finally {
      // A device that is still mounted is only marked, and goes with its mount.
      tool('losetup', '--detach', ...devices);
    }
  }),
);

test(
  'on an overlay, a socket of another device counts as dead once it is older than the boot',
  through(overlay, async (view, upper, folder) => {
    await deadContainer(upper, 'file', container('old', bootOf(folder, 'earlier', '')));
    const [socket] = socketsIn(view);
    assert.is(lib.lockStatus(view.file).holder, 'unknown');
    fs.utimesSync(view.at(socket), 1000, 1000);
    assert.is(lib.lockStatus(view.file).holder, 'dead');
  }),
);

tests.run();
