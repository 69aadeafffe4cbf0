// The figures as a table and as a chart.

function number(value) {
  return Math.abs(value) >= 100 ? value.toFixed(0) : String(Number(value.toPrecision(3)));
}

function meets({ value, atLeast = -Infinity, atMost = Infinity }) {
  return value >= atLeast && value <= atMost;
}

export const TABLE_HEAD = '| Work | On | Result | Quartiles | Medians | Target | Met |\n|---|---|---|---|---|---|---|';

export function tableRow(figure) {
  const { work, place, value, spread, detail = '', unit = '×', atLeast, atMost } = figure;
  const target = atLeast === undefined ? `≤ ${atMost}` : `≥ ${atLeast}`;
  const verdict = (atLeast ?? atMost) === undefined ? ['', ''] : [target + unit, meets(figure) ? 'yes' : '**no**'];
  return `| ${[work, place, number(value) + unit, spread?.map(number).join('–') ?? '', detail, ...verdict].join(' | ')} |`;
}

/** Every comparison with a peer, as bars on a logarithmic scale from 1×. */
export function chart(figures) {
  const rows = figures.filter((figure) => figure.atLeast !== undefined);
  const [left, top, step, width] = [440, 50, 20, 900];
  const height = top + rows.length * step + 10;
  const x = (value) => (left + 40 + Math.log10(Math.min(Math.max(value, 0.5), 1000)) * 120).toFixed(1);
  const grid = [1, 3, 10, 30, 100, 300, 1000].map(
    (value) =>
      `<path d="M${x(value)} ${top - 6}V${height - 8}" stroke="${value === 1 ? '#333' : '#ddd'}"/>` +
      `<text x="${x(value)}" y="${top - 10}" text-anchor="middle">${value}×</text>`,
  );
  const bars = rows.map((figure, i) => {
    const y = top + i * step + step / 2;
    const end = Math.max(figure.spread[1], figure.atLeast, 1);
    return (
      `<text x="${left - 8}" y="${y + 4}" text-anchor="end">${figure.work.replaceAll('`', '')} (${figure.place})</text>` +
      `<path d="M${x(1)} ${y}H${x(figure.value)}" stroke="${meets(figure) ? '#3b7dd8' : '#e08a1e'}" stroke-width="12"/>` +
      `<path d="M${x(figure.spread[0])} ${y}H${x(figure.spread[1])}" stroke="#111"/>` +
      `<path d="M${x(figure.atLeast)} ${y - 8}v16" stroke="#c22" stroke-width="2"/>` +
      `<text x="${Number(x(end)) + 6}" y="${y + 4}">${number(figure.value)}×</text>`
    );
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12">`,
    '<title>How many times faster wasi-lockfile is</title>',
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    '<text x="10" y="18">Times faster than the peer. Black line: quartiles. Red mark: target. Orange: target missed.</text>',
    ...grid,
    ...bars,
    '</svg>\n',
  ].join('\n');
}
