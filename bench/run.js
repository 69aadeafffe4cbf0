// `npm run bench [-- ROW...]`. With `--write`, a whole run replaces the figures and the chart in docs/.

import fs from 'node:fs';
import os from 'node:os';
import { writeManual } from './manual.js';
import { child, script } from './measure.js';
import { TABLE_HEAD, tableRow } from './report.js';

const PLACES = { disk: script('../build'), tmpfs: '/dev/shm' };
const BOTH = Object.keys(PLACES);
const ROWS = {
  replace: BOTH,
  lock: BOTH,
  compat: BOTH,
  contention: BOTH,
  burst: BOTH,
  'hand-over': ['disk'],
  startup: ['disk'],
  large: BOTH,
  endurance: ['tmpfs'],
  scale: BOTH,
  transactions: BOTH,
  waiting: ['disk'],
  containers: BOTH,
};

const words = process.argv.slice(2);
const chosen = words.filter((word) => word !== '--write');
if (chosen.some((name) => !(name in ROWS)) || (chosen.length > 0 && words.includes('--write'))) {
  console.error(`Give --write alone, or any of: ${Object.keys(ROWS).join(' ')}`);
  process.exit(2);
}

const machine = `Node ${process.versions.node}, ${os.type()} ${/^[\d.]*/.exec(os.release())}, ${os.cpus().length} cores of ${os.cpus()[0].model}, ${Math.round(os.totalmem() / 2 ** 30)} GiB.`;
console.log(`${machine}\n\n${TABLE_HEAD}`);

const figures = [];
for (const name of chosen.length > 0 ? chosen : Object.keys(ROWS)) {
  for (const place of ROWS[name]) {
    if (!fs.existsSync(PLACES[place])) {
      console.error(`SKIPPED: ${name} on ${place}, for want of ${PLACES[place]}.`);
      continue;
    }
    const directory = fs.mkdtempSync(`${PLACES[place]}/bench-`);
    try {
      for (const figure of child('row.js', [name, directory, place])) {
        figures.push({ ...figure, place });
        console.log(tableRow(figures.at(-1)));
      }
    } finally {
      fs.rmSync(directory, { recursive: true });
    }
  }
}

if (words.includes('--write')) writeManual(machine, figures);
