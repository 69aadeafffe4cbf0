// `updateJson` is `update` with another `change` and other defaults.

import { wrongValue } from '../contract/errors.js';
import { bagOf, MAX_BYTES_OPTION, switchOf } from '../contract/options.js';
import { type BytesOptions, type Change, REMOVE } from '../contract/types.js';
import { JsonDocument } from '../json/document.js';
import { MAX_BYTES } from '../json/refusals.js';
import { writable } from '../json/writable.js';
import { callbackOf, isThenable } from './change.js';
import type { Engine } from './engine.js';

type BytesChange = (bytes: Buffer | undefined) => Change;

/** Whether `result` may be only what an expression such as `list.push(x)`, `list.pop()` or `it.key = x` gives. */
function isByProduct(result: unknown, value: unknown): boolean {
  if (result === undefined || result === value || typeof value !== 'object' || value === null) return false;
  const isSameKind = typeof result === 'object' && result !== null && Array.isArray(result) === Array.isArray(value);
  return !isSameKind || Object.values(value).includes(result);
}

/** The arguments for `update` or `updateSync`. */
export function jsonUpdate(
  engine: Engine,
  path: unknown,
  change: unknown,
  options: unknown,
): [string, BytesChange, BytesOptions] {
  const file = engine.platform.fromCore(engine.path(path));
  const callback = callbackOf(change);
  const bag = bagOf(options);
  if (bag.encoding !== undefined && !/^utf-?8$/i.test(String(bag.encoding))) {
    throw wrongValue('options.encoding', 'does not go with updateJson, which keeps the encoding of the file');
  }
  // As text, so that each use is a copy.
  const fallback = bag.default === undefined ? undefined : JSON.stringify(writable(bag.default, 'options.default'));

  function changeBytes(bytes: Buffer | undefined): Change | PromiseLike<Change> {
    const document = new JsonDocument(bytes, file);
    const value = document.value === undefined && fallback !== undefined ? JSON.parse(fallback) : document.value;
    const wasAltered = (): boolean => {
      const before = document.value === undefined ? fallback : JSON.stringify(new JsonDocument(bytes, file).value);
      return JSON.stringify(value) !== before;
    };
    const finish = (result: unknown): Change => {
      if (result === REMOVE) return result;
      if (isByProduct(result, value) && wasAltered()) {
        const advice = 'Put the body of an arrow function in braces, or return the whole value';
        throw wrongValue('change', `altered its value, and returned a part of it or another kind of value. ${advice}`);
      }
      const next = result === undefined ? value : result;
      return next === undefined ? next : document.bytesFor(next);
    };
    const result = callback(value);
    return isThenable(result) ? Promise.resolve(result).then(finish) : finish(result);
  }

  const ifUnchanged = switchOf(bag.ifUnchanged, 'options.ifUnchanged', true);
  const own = { encoding: null, ifUnchanged, [MAX_BYTES_OPTION]: MAX_BYTES };
  return [file, changeBytes as BytesChange, Object.setPrototypeOf(own, bag)];
}
