// Writers in four containers on one counter, with no staleAfter. KILLS=1000 TEST_LIMIT_MS=3600000 makes the long run.

import fs from 'node:fs';
import { container, killContainer, pidsIn } from '../support/containers.js';
import { killWriters } from '../support/counter.js';
import { suite } from '../support/harness.js';

const test = suite('containers under stress');
const KILLS = Number(process.env.KILLS ?? 30);

/** A pid does not tell one container's writer from another's, but only the holder has the lock open for writing. */
function holdsLock(folder, writer) {
  const directory = `/proc/${pidsIn(writer).program}/fd`;
  const options = { throwIfNoEntry: false };
  const lock = fs.statSync(folder.at('file.lock'), options);
  return fs.readdirSync(directory).some((fd) => {
    const [link, file] = [fs.lstatSync, fs.statSync].map((stat) => stat(`${directory}/${fd}`, options));
    return link?.mode & fs.constants.S_IWUSR && lock && file?.ino === lock.ino && file.dev === lock.dev;
  });
}

test.needs('namespaces')(
  'containers that are killed at random lose no acknowledged update and block nobody',
  (folder) =>
    killWriters(folder, {
      kills: KILLS,
      under: (n) => container(`writer-${n}`),
      kill: killContainer,
      holds: (writer) => holdsLock(folder, writer),
    }),
);

test.run();
