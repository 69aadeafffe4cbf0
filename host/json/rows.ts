// Two ids that round to one double can be told apart only by the rows that hold them. A copy of a row is taken for
// the row that stood in its place, which is wrong if the copies were sorted. This looks for signs of that.

/** The innermost of `ancestors` that is an element of an array. */
export function rowAmong(ancestors: readonly object[]): object | undefined {
  return ancestors.findLast((_, i) => Array.isArray(ancestors[i - 1]));
}

/** How many of the strings, numbers and the like in `row` are in the same place in `copy`. */
function likeness(copy: unknown, row: unknown): number {
  if (typeof row !== 'object' || row === null) return Number(copy === row);
  if (typeof copy !== 'object' || copy === null) return 0;
  return Object.entries(row).reduce((sum, [key, member]) => sum + likeness(Reflect.get(copy, key), member), 0);
}

interface Id {
  readonly standIn: string | undefined;
  readonly row: object | undefined;
}

/** One of `others`, with other digits, whose row `copy` is more like than that of `id`, which it was taken for. */
export function likelierThan<T extends Id>(id: T, copy: object | undefined, others: readonly T[]): T | undefined {
  if (copy === undefined || id.row === undefined) return undefined;
  const kept = likeness(copy, id.row);
  if (kept === likeness(id.row, id.row)) return undefined;
  return others.find(({ standIn, row }) => standIn !== id.standIn && row !== undefined && likeness(copy, row) > kept);
}
