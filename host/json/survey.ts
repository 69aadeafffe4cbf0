// One quick pass over JSON text, for the two things that `JSON.parse` does not report: its depth, and the numbers
// that would not be written back as they stand. The text need not be valid.

import { MAX_DEPTH } from './refusals.js';

/** A double keeps any 15 digits, unless the exponent is out of its range. */
const SAFE_LENGTH = 15;
const MINUS: number = '-'.charCodeAt(0);
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/;
const COLON_FOLLOWS = /\s*:/y;

enum Kind {
  Other,
  Quote,
  Open,
  Close,
  Numeral,
  Exponent,
}

export interface Survey {
  /** The offset of the first bracket that is too deep. The survey ends there. */
  readonly tooDeepAt?: number;
  /** Where each number begins and ends that would lose digits, or its sign. */
  readonly fragile: [start: number, end: number][];
}

/** The offset after the string that opens at `start`, or the end of the text. */
export function endOfString(text: string, start: number): number {
  for (let quote = text.indexOf('"', start + 1); quote >= 0; quote = text.indexOf('"', quote + 1)) {
    let backslashes = 0;
    while (text[quote - 1 - backslashes] === '\\') backslashes++;
    if (backslashes % 2 === 0) return quote + 1;
  }
  return text.length;
}

/** A table, since a file may have tens of millions of characters. */
const KINDS = new Uint8Array(128);
for (const [chars, kind] of [
  ['"', Kind.Quote],
  ['[{', Kind.Open],
  [']}', Kind.Close],
  ['0123456789.+-', Kind.Numeral],
  ['eE', Kind.Exponent],
] as const) {
  for (const char of chars) KINDS[char.charCodeAt(0)] = kind;
}

function kindAt(text: string, at: number): Kind {
  const code = at < text.length ? text.charCodeAt(at) : 0;
  return code < KINDS.length ? KINDS[code] : Kind.Other;
}

function isFragile(text: string, start: number, end: number): boolean {
  const digits = text.slice(start, end);
  const value = Number(digits);
  if (JSON.stringify(value) === digits || !NUMBER.test(digits)) return false;
  COLON_FOLLOWS.lastIndex = end;
  // One in the place of a key must stay the error that it is.
  if (COLON_FOLLOWS.test(text)) return false;
  return digits.length > SAFE_LENGTH || /[eE][-+]?\d{3}/.test(digits) || Object.is(value, -0);
}

export function survey(text: string): Survey {
  const fragile: Survey['fragile'] = [];
  let depth = 0;
  for (let at = 0; at < text.length; ) {
    const start = at;
    const kind = kindAt(text, at++);
    if (kind === Kind.Quote) {
      at = endOfString(text, start);
    } else if (kind === Kind.Open) {
      if (++depth > MAX_DEPTH) return { tooDeepAt: start, fragile };
    } else if (kind === Kind.Close) {
      depth--;
    } else if (kind === Kind.Numeral) {
      while (kindAt(text, at) === Kind.Numeral) at++;
      const hasExponent = kindAt(text, at) === Kind.Exponent;
      if (hasExponent) while (kindAt(text, ++at) === Kind.Numeral);
      const isSuspect =
        hasExponent || at - start > SAFE_LENGTH || (text.charCodeAt(start) === MINUS && text[start + 1] === '0');
      if (isSuspect && isFragile(text, start, at)) fragile.push([start, at]);
    }
  }
  return { fragile };
}
