// Many real processes on one counter. KILLS=1000 makes the long run.

import * as lib from 'wasi-lockfile';
import { evaluate, start } from '../support/children.js';
import { COUNTING, killWriters, payload } from '../support/counter.js';
import { assert, suite } from '../support/harness.js';

const test = suite('under stress', 'time');
const KILLS = Number(process.env.KILLS ?? 60);

test('8 processes add 250 each, and a reader never sees a torn or missing file', async (folder) => {
  folder.put('file', payload(0));
  const writers = ['updateSync', 'update'].flatMap((name) =>
    Array(4).fill(`for (let i = 0; i < 250; i++) await lib.${name}('file', add, options);`),
  );
  const reader = `const seen = new Set();
    while (count !== 2001) { add(fs.readFileSync('file', 'utf8')); seen.add(count); await new Promise(setImmediate); }
    say(seen.size);`;
  const [seen] = await Promise.all([reader, ...writers].map((body) => evaluate(folder, COUNTING + body)));
  assert.ok(seen > 10);
  folder.holds({ file: payload(2000) });
});

test('a lock that keeps changing hands is never called foreign or dead', async (folder) => {
  const busy = await start(
    folder,
    `say('ready'); for (let i = 0; i < 1e7; i++) lib.lockSync('file').rollbackSync();`,
  ).says('ready');
  const kinds = new Set();
  for (let sightings = 0; sightings < 5000 && busy.process.exitCode === null; ) {
    const { holder } = lib.lockStatus(folder.file);
    if (holder) {
      kinds.add(holder);
      sightings++;
    } else {
      await new Promise(setImmediate);
    }
  }
  assert.equal(
    [...kinds].filter((kind) => kind !== 'unknown'),
    ['alive'],
  );
});

test.needs('posix')('writers that are killed at random lose no acknowledged update and block nobody', (folder) =>
  killWriters(folder, { kills: KILLS, holds: (writer) => lib.lockStatus(folder.file).pid === writer.pid }),
);

test.run();
