// FUSE file systems, each with its default options, and so with its default caches.

import fs from 'node:fs';
import { Client } from '../rigs/client.js';
import { enterMountNamespace, exfat, ntfs, tool, withMounts } from '../rigs/mounts.js';
import { Site } from '../rigs/site.js';
import { wasmtime } from '../support/commands.js';
import { assert, suite } from '../support/harness.js';
import {
  counter,
  handOver,
  readAfterCommit,
  readLocks,
  readmeExample,
  recovery,
  recoveryOnlyByForce,
  takingTurns,
} from './promises.js';
import { ROBBED, robRepeatedly } from './takeovers.js';

enterMountNamespace();

const test = suite('FUSE');
const SFTP_SERVER = '/usr/lib/openssh/sftp-server';

/** With `passive`, sshfs speaks SFTP on its standard input and output, and needs neither ssh nor a network. */
const SSHFS = `pipes=$(mktemp -d "$0/../pipes-XXXXXX"); mkfifo "$pipes/requests" "$pipes/replies"
  ${SFTP_SERVER} <"$pipes/requests" >"$pipes/replies" &
  exec sshfs -f -o passive ":$0" "$1" >"$pipes/requests" <"$pipes/replies"`;

function directories(folder, ...names) {
  for (const name of names) fs.mkdirSync(folder.at(name), { recursive: true });
  return names.map((name) => folder.at(name));
}

/**
 * `command` mounts it. One that `mirrors` shows the directory "source", and can do so twice. One that `hasInodes`
 * makes hard links and gives both names one number, without which no lock can be traced to its owner.
 */
const FILE_SYSTEMS = {
  bindfs: {
    needs: ['bindfs'],
    command: (folder) => ['bindfs', '-f', folder.at('source')],
    mirrors: true,
    hasInodes: true,
  },
  sshfs: {
    needs: ['sshfs', SFTP_SERVER],
    command: (folder) => ['sh', '-c', SSHFS, folder.at('source')],
    mirrors: true,
    hasInodes: false,
  },
  mergerfs: {
    needs: ['mergerfs'],
    // By default it creates nothing on a disk with less than 4 GiB free.
    command: (folder) => ['mergerfs', '-f', '-o', 'minfreespace=1M', folder.at('source')],
    mirrors: true,
    hasInodes: false,
  },
  'unionfs-fuse': {
    needs: ['unionfs'],
    command: (folder) => ['unionfs', '-f', `${folder.at('source')}=RW:${directories(folder, 'lower')}=RO`],
    hasInodes: false,
  },
  'fuse-overlayfs': {
    needs: ['fuse-overlayfs'],
    command(folder) {
      const [lower, work] = directories(folder, 'lower', 'work');
      return ['fuse-overlayfs', '-f', '-o', `lowerdir=${lower},upperdir=${folder.at('source')},workdir=${work}`];
    },
    hasInodes: true,
  },
  gocryptfs: {
    needs: ['gocryptfs'],
    command(folder) {
      const key = ['-quiet', '-passfile', folder.put('password', 'test')];
      tool('gocryptfs', '-init', '-scryptn', '10', ...key, folder.at('source'));
      return ['gocryptfs', '-fg', ...key, folder.at('source')];
    },
    hasInodes: true,
  },
  'ntfs-3g': { needs: ['ntfs-3g', 'mkntfs'], command: (folder) => ntfs(folder, 'ntfs-3g'), hasInodes: true },
  'exfat-fuse': { needs: ['mount.exfat-fuse', 'mkfs.exfat', 'losetup'], command: exfat, hasInodes: false },
};

async function wasmReadAfterCommit(site) {
  const seen = await site.a.call(async ({ run, fs }, command) => {
    const seen = [];
    for (const verb of ['write', 'append']) {
      const { stderr } = await run([...command, verb, 'file'], { input: verb });
      seen.push(stderr || fs.readFileSync('file', 'utf8'));
    }
    return seen;
  }, wasmtime());
  assert.equal(seen, ['write', 'writeappend']);
  await site.holds({ file: 'writeappend' });
}

for (const [name, { needs, command, mirrors, hasInodes }] of Object.entries(FILE_SYSTEMS)) {
  /** Both machines use one mount, or each has its own. */
  function onMounts(count, promise, body, ...moreNeeds) {
    test.needs(
      'fuse',
      'namespaces',
      ...needs,
      ...moreNeeds,
    )(`${name}, ${count === 1 ? 'one mount' : 'two mounts'}: ${promise}`, (folder) =>
      withMounts(folder, async (mount) => {
        directories(folder, 'source');
        const a = (await mount('a', command(folder))).root;
        const b = count === 1 ? a : (await mount('b', command(folder))).root;
        const disk = { call: async (work, ...values) => work({ fs }, ...values) };
        await body(await new Site(Client.start, { a, b, disk: mirrors ? folder.at('source') : a }, disk).open());
      }),
    );
  }

  onMounts(1, "the README's example works", readmeExample);
  onMounts(1, 'a commit is seen at once', readAfterCommit);
  onMounts(1, "the wasm command's commit is seen at once", wasmReadAfterCommit, 'wasmtime');
  if (hasInodes) onMounts(1, 'a killed holder is recovered', recovery);
  else onMounts(1, 'a killed holder is not guessed at, and force removes its lock', recoveryOnlyByForce);

  for (const count of mirrors ? [1, 2] : [1]) {
    onMounts(count, 'four processes lose no update', (site) => counter(site, 20));
    onMounts(count, 'processes that take turns lose no update', takingTurns);
    onMounts(count, 'readers keep writers out', (site) => readLocks(site, hasInodes));
    onMounts(count, 'a robbed holder does no damage', async (site) => {
      for (const [kind, { isPlain }] of Object.entries(ROBBED)) {
        // Where a mount makes up a number for each name, nothing tells a plain lock from one that another mount
        // has put in its place. That is a limit of `recover: false`.
        if (isPlain && count === 2 && !hasInodes) continue;
        await robRepeatedly(site, kind, { tries: 2, byForce: !hasInodes });
      }
    });
  }
  if (mirrors) onMounts(2, 'a waiter gets the lock when the holder commits', handOver);
  if (mirrors && hasInodes) onMounts(2, 'a killed holder is recovered', recovery);
}

test.run();
