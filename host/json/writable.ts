// Checks a value before `JSON.stringify` gets it, which would turn NaN into null and a Map into {} without a word.

import { wrongValue } from '../contract/errors.js';
import type { Container, FragileNumbers, Key, Origin } from './numbers.js';
import { MAX_DEPTH } from './refusals.js';

const SHOWN_KEYS = 8;

/**
 * The value as `JSON.stringify` is to see it, with stand-ins for fragile numbers. What differs is copied, so the user's
 * own objects stay as they are. Throws a `TypeError` about `name` for what JSON cannot hold. A member of an object
 * that is `undefined` is left out, as usual.
 */
export function writable(root: unknown, name: string, numbers?: FragileNumbers, rootOrigin?: Origin): unknown {
  const ancestors: object[] = [];
  const keys: Key[] = [];

  function refuse(what: string): never {
    const place = keys.slice(0, Math.min(ancestors.length, SHOWN_KEYS)).map((key) => `[${JSON.stringify(key)}]`);
    throw wrongValue(name, `cannot be written as JSON: value${place.join('')} ${what}`);
  }

  function visit(given: unknown, parent: Origin | undefined, key: Key): unknown {
    if (typeof given === 'string' || typeof given === 'boolean') return given;
    if (typeof given === 'number') return visitNumber(given, parent, key);
    const convertible = given as { toJSON?: (key: string) => unknown } | undefined;
    const value = typeof convertible?.toJSON === 'function' ? convertible.toJSON(String(key)) : given;
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return value;
      case 'number':
        return visitNumber(value, parent, key);
      case 'object':
        return value && visitMembers(value as Container, numbers?.originOf(value, parent, key));
      case 'undefined':
        return typeof key === 'string' ? value : refuse('is undefined');
      default:
        return refuse(`is a ${typeof value}`);
    }
  }

  function visitNumber(value: number, parent: Origin | undefined, key: Key): unknown {
    return numbers?.standIn(value, parent, key, ancestors) ?? (Number.isFinite(value) ? value : refuse(`is ${value}`));
  }

  function visitMembers(container: Container, origin: Origin | undefined): unknown {
    const isArray = Array.isArray(container);
    if (!isArray && Object.getPrototypeOf(container) !== Object.prototype) {
      const kind = Object.prototype.toString.call(container).slice('[object '.length, -1);
      if (kind !== 'Object') refuse(`is of the type ${kind}`);
    }
    if (ancestors.length === MAX_DEPTH) {
      refuse(ancestors.includes(container) ? 'is circular' : `is nested more than ${MAX_DEPTH} deep`);
    }
    const depth = ancestors.push(container) - 1;
    let copy: Container | undefined;
    const names = isArray ? undefined : Object.keys(container);
    // By index: an iterator takes several times as long over millions of numbers.
    for (let i = 0, count = (names ?? container).length as number; i < count; i++) {
      const key = names ? names[i] : i;
      keys[depth] = key;
      const member = container[key];
      const checked = visit(member, origin, key);
      if (checked === member) continue;
      copy ??= (isArray ? container.slice() : { ...container }) as Container;
      copy[key] = checked;
    }
    ancestors.pop();
    return copy ?? container;
  }

  return visit(root, rootOrigin, 0);
}
