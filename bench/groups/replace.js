// Replace 1 KiB.

import fs from 'node:fs';
import * as atomically from 'atomically';
import properLockfile from 'proper-lockfile';
import writeFileAtomic from 'write-file-atomic';
import { bareReplace, bareReplaceWithoutLock } from '../bare.js';
import { TODAY } from '../builds.js';
import { BOTH_PEERS, costs, LOCK_FREE_PEER, race, speeds } from '../figures.js';
import { KIB, repeat, repeatAsync } from '../measure.js';

const BARE = 'the bare system calls';
const LOCAL = 'the local path on the same disk';
const ROUNDS = { rounds: 25, warmups: 8 };
const manual = true;
const headline = true;

/** The library as it is where the file system is not known to be local. */
async function carefulLibrary(build) {
  const { createApi, Disk, Engine, Question } = await build.internals();
  const disk = new Disk();
  const { answer } = disk;
  disk.answer = (question, ...rest) => (question === Question.IsLocal ? 0 : answer(question, ...rest));
  return createApi(new Engine(disk));
}

/** Each call gets new options, since write-file-atomic keeps the old file's mode in them. */
function syncPeers(file, fsync, count) {
  const atomic = () => writeFileAtomic.sync(file, KIB, { fsync });
  return {
    [LOCK_FREE_PEER]: [repeat(count, atomic), repeat(count, () => atomically.writeFileSync(file, KIB, { fsync }))],
    [BOTH_PEERS]: repeat(count, () => {
      const release = properLockfile.lockSync(file);
      atomic();
      release();
    }),
  };
}

function asyncPeers(file, fsync, count) {
  const atomic = () => writeFileAtomic(file, KIB, { fsync });
  return {
    [LOCK_FREE_PEER]: [
      repeatAsync(count, atomic),
      repeatAsync(count, () => atomically.writeFile(file, KIB, { fsync })),
    ],
    [BOTH_PEERS]: repeatAsync(count, async () => {
      const release = await properLockfile.lock(file);
      await atomic();
      await release();
    }),
  };
}

function raceSync(file, options, count, others) {
  const ours = ({ lib }) => repeat(count, () => lib.writeFileSync(file, KIB, options));
  return race({ ours, others, ...ROUNDS });
}

function raceAsync(file, fsync, count) {
  const ours = ({ lib }) => repeatAsync(count, () => lib.writeFile(file, KIB, { fsync }));
  return race({ ours, others: asyncPeers(file, fsync, count), ...ROUNDS });
}

async function* durable(file) {
  yield speeds('Durable replace, async', await raceAsync(file, true, 20), 'µs', {
    [BOTH_PEERS]: { manual, headline },
    [LOCK_FREE_PEER]: { manual },
  });
  yield speeds('Durable replace, sync', await raceSync(file, {}, 20, syncPeers(file, true, 20)), 'µs', {
    [BOTH_PEERS]: { manual, headline },
    [LOCK_FREE_PEER]: { manual, headline },
  });
}

export default async function* measure(directory, place) {
  const file = `${directory}/file`;
  fs.writeFileSync(file, KIB);
  const onDisk = place === 'disk';
  if (onDisk) yield* durable(file);

  const aims = { [BOTH_PEERS]: { atLeast: 2.4, manual }, [LOCK_FREE_PEER]: { atLeast: onDisk ? 1 : 1.1, manual } };
  yield speeds('Replace, async', await raceAsync(file, false, 50), 'µs', aims);

  const count = onDisk ? 100 : 400;
  const peers = syncPeers(file, false, count);
  const locked = await raceSync(file, { fsync: false }, count, {
    ...peers,
    [BARE]: repeat(count, () => bareReplace(file)),
  });
  yield speeds('Replace, sync', locked, 'µs', { ...aims, [BARE]: { atLeast: 0.9 } });

  const lockless = await raceSync(file, { fsync: false, lock: false }, count, {
    [LOCK_FREE_PEER]: peers[LOCK_FREE_PEER],
    [BARE]: repeat(count, () => bareReplaceWithoutLock(file)),
  });
  yield speeds('Replace, sync, `lock: false`', lockless, 'µs', {
    [LOCK_FREE_PEER]: { atLeast: onDisk ? 1 : 1.2, manual },
    [BARE]: {},
  });

  const replacing = (lib) => repeat(count, () => lib.writeFileSync(file, KIB, { fsync: false }));
  const ours = async (build) => replacing(await carefulLibrary(build));
  const careful = await race({ ours, others: { [LOCAL]: replacing(TODAY.lib) }, ...ROUNDS });
  yield costs('A replace on the careful path', careful, 'µs', { [LOCAL]: { manual } });
}
