// Puts the figures that users want into docs/performance.md, and draws its chart.

import fs from 'node:fs';
import { script } from './measure.js';
import { number } from './report.js';

const BOTH = 'proper-lockfile with write-file-atomic';
const LOCK_FREE = 'the faster lock-free peer';
const FIRST = 'version 0.1.0';

/** Each is the work, the rival, and the figure that compares them on disk. */
const RESULTS = [
  ['Durable replace, async', BOTH, 'Durable replace, async: both peers / ours'],
  ['Durable replace, sync', BOTH, 'Durable replace, sync: both peers / ours'],
  ['Replace, async', BOTH, 'Replace, async: both peers / ours'],
  ['Replace, sync', BOTH, 'Replace, sync: both peers / ours'],
  ['Replace, async', LOCK_FREE, 'Replace, async: faster lock-free peer / ours'],
  ['Replace, sync, `lock: false`', LOCK_FREE, 'Replace with `lock: false`, sync: faster lock-free peer / ours'],
  ['Lock and release, sync', 'proper-lockfile', 'Lock and release, sync: proper-lockfile / ours'],
  ['8 processes × 250 updates', BOTH, '8 × 250 updates: both peers / ours'],
  ['1,000 durable writes at once', 'write-file-atomic', '1,000 durable writes at once: write-file-atomic / ours'],
  [
    '1,000 durable updates at once, `batch`',
    FIRST,
    '1,000 durable updates at once, with `batch`: first release / ours',
  ],
  ['1,000 durable appends at once', FIRST, '1,000 durable appends at once: first release / ours'],
  ['From a release to an async waiter’s lock', FIRST, 'From a release to an async waiter’s lock: first release / ours'],
];

const SLOWER = [
  ['Durable replace, sync', LOCK_FREE, 'Durable replace, sync: faster lock-free peer / ours'],
  [
    'Durable write by the drop-in, sync',
    'write-file-atomic',
    'write-file-atomic, durable, sync: original / replacement',
  ],
  ['Replace, sync', LOCK_FREE, 'Replace, sync: faster lock-free peer / ours'],
  ['`require` and first write', 'write-file-atomic', '`require` and first write: fastest peer / ours'],
  ['`import` and first write', LOCK_FREE, '`import` and first write: fastest peer / ours'],
];

/** Each is the cost, and its figure. */
const COSTS = [
  ['A replace on the careful path, against the local one on the same disk', 'Replace, sync: careful path / local path'],
  ['An async replace in a container, against outside', 'Replace, async, no fsync: in a container / outside'],
  [
    'A durable `updateAll` of two files, against 0.1.0’s, which a crash could split',
    '`updateAll` of two files in one directory, durable: now / release',
  ],
  ['Taking over from a killed container and writing, async', 'Take over from a killed container and write, async'],
  ['The same, sync', 'Take over from a killed container and write, sync'],
  ['An async waiter’s share of a core', 'A 5 s wait, async: share of a core'],
  ['Extra memory for writing or appending 1 GiB', 'Extra memory for 1 GiB, library'],
];

function table(head, rows) {
  return [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function comparisons(rows) {
  return table(
    ['Work', 'Against', 'Our speed', 'Quartiles', 'Theirs / ours'],
    rows.map(({ work, rival, value, spread, detail }) => [
      work,
      rival,
      `${number(value)}×`,
      spread.map(number).join('–'),
      detail,
    ]),
  );
}

/** Bars on a logarithmic scale from 1×. */
function chart(rows) {
  const [left, top, step, width] = [520, 50, 22, 1020];
  const height = top + rows.length * step + 10;
  const x = (value) => (left + 45 + Math.log10(Math.min(Math.max(value, 0.5), 1000)) * 130).toFixed(1);
  const grid = [1, 3, 10, 30, 100, 300, 1000].map(
    (value) =>
      `<path d="M${x(value)} ${top - 6}V${height - 8}" stroke="${value === 1 ? '#333' : '#ddd'}"/>` +
      `<text x="${x(value)}" y="${top - 10}" text-anchor="middle">${value}×</text>`,
  );
  const bars = rows.map(({ work, rival, value, spread }, i) => {
    const y = top + i * step + step / 2;
    return (
      `<text x="${left - 8}" y="${y + 4}" text-anchor="end">${work.replaceAll('`', '')} <tspan fill="#666">against ${rival}</tspan></text>` +
      `<path d="M${x(1)} ${y}H${x(value)}" stroke="${value < 1 ? '#e08a1e' : '#3b7dd8'}" stroke-width="12"/>` +
      `<path d="M${x(spread[0])} ${y}H${x(spread[1])}" stroke="#111"/>` +
      `<text x="${Number(x(Math.max(spread[1], 1))) + 6}" y="${y + 4}">${number(value)}×</text>`
    );
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12">`,
    '<title>How many times as fast wasi-lockfile is</title>',
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    '<text x="10" y="18">Times as fast, on ext4. The black line spans the quartiles.</text>',
    ...grid,
    ...bars,
    '</svg>\n',
  ].join('\n');
}

export function writeManual(machine, figures) {
  const find = (name) => {
    const figure = figures.find(({ work, place }) => work === name && place === 'disk');
    if (!figure) throw new Error(`The manual needs the figure "${name}", which this run has not measured.`);
    return figure;
  };
  const [results, slower] = [RESULTS, SLOWER].map((rows) =>
    rows.map(([work, rival, name]) => ({ ...find(name), work, rival })),
  );
  const costs = COSTS.map(([cost, name]) => [cost, number(find(name).value) + (find(name).unit ?? '×')]);
  const parts = {
    machine,
    results: comparisons(results),
    slower: comparisons(slower),
    costs: table(['What', 'Cost'], costs),
  };
  const page = script('../docs/performance.md');
  const fill = (_, name) => `<!-- ${name} -->\n${parts[name]}\n<!-- end -->`;
  fs.writeFileSync(page, fs.readFileSync(page, 'utf8').replace(/<!-- (\w+) -->.*?<!-- end -->/gs, fill));
  fs.writeFileSync(script('../docs/performance.svg'), chart([...results, ...slower]));
}
