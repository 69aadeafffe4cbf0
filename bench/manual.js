// Puts the figures that users want into docs/performance.md and the README, and draws the chart.

import fs from 'node:fs';
import { runTool } from '../scripts/project.js';
import { script } from './measure.js';
import { number, withUnit } from './report.js';

/** The lower quartile above which a row counts as faster. Less than this, the disk's noise can give. */
const CLEAR_WIN = 1.05;

function table(head, rows) {
  return [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function comparisons(rows) {
  return table(
    ['Work', 'Against', 'Our speed', 'Quartiles', 'Theirs / ours'],
    rows.map(({ work, against, value, spread, detail }) => [
      work,
      against,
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
  const bars = rows.map(({ work, against, value, spread }, i) => {
    const y = top + i * step + step / 2;
    return (
      `<text x="${left - 8}" y="${y + 4}" text-anchor="end">${work.replaceAll('`', '')} <tspan fill="#666">against ${against}</tspan></text>` +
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

/** Replaces what stands between each `<!-- NAME -->` and `<!-- end -->`. */
function fill(page, parts) {
  const part = (_, name) => `<!-- ${name} -->\n${parts[name]}\n<!-- end -->`;
  fs.writeFileSync(
    script(page),
    fs.readFileSync(script(page), 'utf8').replace(/<!-- (\w+) -->.*?<!-- end -->/gs, part),
  );
}

export function writeManual(machine, figures) {
  const shown = (wanted) => figures.filter(({ kind, manual, place }) => kind === wanted && manual && place === 'disk');
  const speeds = shown('speed');
  const faster = speeds.filter(({ spread }) => spread[0] > CLEAR_WIN);
  const slower = speeds.filter((figure) => !faster.includes(figure));
  const costs = shown('cost').map(({ work, against, value, unit }) => [
    against ? `${work}, against ${against}` : work,
    withUnit(value, unit),
  ]);
  const turns = shown('turns').map(({ cells }) => cells);
  fill('../docs/performance.md', {
    machine,
    results: comparisons(faster),
    slower: comparisons(slower),
    turns: table(['Processes', 'Lock', 'Turns of the least served', 'Of the most served', 'Longest wait'], turns),
    costs: table(['What', 'Cost'], costs),
  });
  const headlines = [...faster, ...slower]
    .filter(({ headline }) => headline)
    .map(({ work, against, value }) => [work, against, `${Number(value.toPrecision(2))}×`]);
  fill('../README.md', { headlines: table(['Work', 'Against', 'Our speed'], headlines) });
  runTool('@biomejs/biome', 'biome', ['format', '--write', script('../README.md')]);
  fs.writeFileSync(script('../docs/performance.svg'), chart([...faster, ...slower]));
}
