// Replace 1 KiB.

import fs from 'node:fs';
import * as atomically from 'atomically';
import properLockfile from 'proper-lockfile';
import { writeFile, writeFileSync } from 'wasi-lockfile';
import writeFileAtomic from 'write-file-atomic';
import { createApi, Disk, Engine, Question } from '../../build/internals.js';
import { releasedLibrary } from '../../test/support/release.js';
import { bareReplace, bareReplaceWithoutLock } from '../bare.js';
import { fastest, interleave, KIB, ratio, repeat, repeatAsync } from '../measure.js';

/** The library as it is where the file system is not known to be local. */
function carefulLibrary() {
  const disk = new Disk();
  const { answer } = disk;
  disk.answer = (question, ...rest) => (question === Question.IsLocal ? 0 : answer(question, ...rest));
  return createApi(new Engine(disk));
}

/** Each call gets new options, since write-file-atomic keeps the old file's mode in them. */
function contenders(file, fsync) {
  const sync = {
    ours: () => writeFileSync(file, KIB, { fsync }),
    atomic: () => writeFileAtomic.sync(file, KIB, { fsync }),
    atomically: () => atomically.writeFileSync(file, KIB, { fsync }),
    both() {
      const release = properLockfile.lockSync(file);
      writeFileAtomic.sync(file, KIB, { fsync });
      release();
    },
  };
  const async = {
    ours: () => writeFile(file, KIB, { fsync }),
    atomic: () => writeFileAtomic(file, KIB, { fsync }),
    atomically: () => atomically.writeFile(file, KIB, { fsync }),
    async both() {
      const release = await properLockfile.lock(file);
      await writeFileAtomic(file, KIB, { fsync });
      await release();
    },
  };
  return { sync, async };
}

async function race(calls, sampler, count, rounds) {
  const samplers = Object.entries(calls).map(([name, call]) => [name, sampler(count, call)]);
  const samples = await interleave(Object.fromEntries(samplers), rounds, Math.ceil(rounds / 3));
  return { ...samples, lockFree: fastest(samples.atomic, samples.atomically) };
}

function againstPeers(work, { ours, lockFree, both }, targets = []) {
  return [
    ratio(`${work}: faster lock-free peer / ours`, lockFree, ours, 'µs', { atLeast: targets[0] }),
    ratio(`${work}: both peers / ours`, both, ours, 'µs', { atLeast: targets[1] }),
  ];
}

async function durable(file) {
  const { sync, async } = contenders(file, true);
  return [
    ...againstPeers('Durable replace, sync', await race(sync, repeat, 20, 31)),
    ...againstPeers('Durable replace, async', await race(async, repeatAsync, 20, 31)),
  ];
}

export default async function measure(directory, place) {
  const file = `${directory}/file`;
  fs.writeFileSync(file, KIB);
  const onDisk = place === 'disk';
  const [released, careful] = [await import(releasedLibrary()), carefulLibrary()];
  const { sync: peers, async } = contenders(file, false);
  const others = {
    noLock: () => writeFileSync(file, KIB, { fsync: false, lock: false }),
    bare: () => bareReplace(file),
    bareNoLock: () => bareReplaceWithoutLock(file),
    released: () => released.writeFileSync(file, KIB, { fsync: false }),
    careful: () => careful.writeFileSync(file, KIB, { fsync: false }),
  };
  const sync = await race({ ...peers, ...others }, repeat, onDisk ? 100 : 400, 61);
  const targets = [onDisk ? 1 : 1.1, 2.4];
  return [
    ...againstPeers('Replace, sync', sync, targets),
    ...againstPeers('Replace, async', await race(async, repeatAsync, 100, 21), targets),
    ratio('Replace, sync: faster lock-free peer / bare calls', sync.lockFree, sync.bare, 'µs'),
    ratio('Replace, sync: both peers / bare calls', sync.both, sync.bare, 'µs'),
    ratio('Replace, sync: ours / bare calls', sync.ours, sync.bare, 'µs', { atMost: 1.1 }),
    ratio('Replace, sync: first release / ours', sync.released, sync.ours, 'µs', { atLeast: 0.95 }),
    ratio('Replace, sync: careful path / local path', sync.careful, sync.ours, 'µs'),
    ratio('Replace with `lock: false`, sync: faster lock-free peer / ours', sync.lockFree, sync.noLock, 'µs', {
      atLeast: onDisk ? 1 : 1.2,
    }),
    ratio('Replace with `lock: false`, sync: ours / bare calls', sync.noLock, sync.bareNoLock, 'µs'),
    ...(onDisk ? await durable(file) : []),
  ];
}
