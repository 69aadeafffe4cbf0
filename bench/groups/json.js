// Change one value in a JSON file of 30 MB, without fsync.

import assert from 'node:assert';
import fs from 'node:fs';
import { RELEASE, TODAY } from '../builds.js';
import { costs, race } from '../figures.js';
import { time } from '../measure.js';

const BY_HAND = '`update` with `JSON.parse` and `JSON.stringify`';
const format = (value) => `${JSON.stringify(value, null, 2)}\n`;

function record(id) {
  return {
    id,
    name: `package-${id}`,
    version: `1.${id % 40}.0`,
    score: id / 7,
    tags: ['a', 'b'],
    private: id % 3 === 0,
  };
}

export default async function* measure(directory) {
  if (RELEASE) return console.error(`SKIPPED: updateJson, which ${RELEASE.name} lacks.`);
  const file = `${directory}/file.json`;
  fs.writeFileSync(file, format({ count: 0, records: Array.from({ length: 152_000 }, (_, id) => record(id)) }));
  assert.equal(Math.round(fs.statSync(file).size / 1e6), 30);

  const add = (value) => Object.assign(value, { count: value.count + 1 });
  const byHand = () =>
    TODAY.lib.update(file, (text) => format(add(JSON.parse(text))), { encoding: 'utf8', fsync: false });
  const samples = await race({
    ours: (build) => () => time(() => build.lib.updateJson(file, add, { fsync: false })),
    others: { [BY_HAND]: () => time(byHand) },
    rounds: 5,
    warmups: 1,
  });
  assert.equal(JSON.parse(fs.readFileSync(file, 'utf8')).count, 12);
  yield costs('`updateJson` on 30 MB', samples, 'ms', { [BY_HAND]: { atMost: 3, manual: true } });
}
