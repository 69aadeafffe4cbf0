// The figures as a table, with their targets.

export function number(value) {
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
