// Finds where and why `JSON.parse` has refused a text. Its own message will not do: Bun's never has a position,
// and Node's only sometimes.
//
// `JSON.parse` stays the judge of the grammar. Token by token, it is shown a sketch of the innermost open bracket,
// such as `{ "" : 0 ,`, and the fault is the first token after which no ending makes that valid.

import type { Fault } from './refusals.js';
import { endOfString } from './survey.js';

const ENDINGS: string[] = ['', ']', '0]', '}', '0}', ':0}', '"":0}'];
/** A bracket, a comma, a colon, the quote that opens a string, the start of a comment, or a word. */
const TOKEN = /[[\]{},:"]|\/[/*]|[^ \t\r\n][^[\]{},:"/#\s]*/g;
/** A good escape, or else what a string may not hold. */
const IN_STRING = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})|(\\|[^ -\uffff])/g;

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** There are only a few dozen sketches. */
const verdicts = new Map<string, boolean>();

function canGoOn(sketch: string): boolean {
  if (!verdicts.has(sketch)) {
    const isViable = ENDINGS.some((ending) => isJson(`${sketch} ${ending}`));
    verdicts.set(sketch, isViable);
  }
  return verdicts.get(sketch) as boolean;
}

function faultInString(string: string, start: number): Fault | undefined {
  if (isJson(string)) return undefined;
  for (const { 1: bad, index } of string.matchAll(IN_STRING)) {
    const at = start + index;
    if (bad === '\\') return { at, cause: 'a backslash in a string must be doubled' };
    if (bad === '\n' || bad === '\r') return { at, cause: 'a string is not closed before the end of its line' };
    if (bad) return { at, cause: 'a tab or other control character in a string must be escaped' };
  }
  return { at: start + string.length, cause: 'the text ends inside a string' };
}

function causeForWord(word: string): string {
  if (/^(\/[/*]|#)/.test(word)) return 'JSON allows no comment';
  if (/^(<{7}|={7}|>{7})/.test(word)) return 'this marks a merge conflict';
  if ([..."'‘’“”„"].includes(word[0])) return 'a string needs straight double quotes';
  if (/^[\s\p{C}]/u.test(word)) {
    const code = (word.codePointAt(0) as number).toString(16).toUpperCase().padStart(4, '0');
    return `the invisible character U+${code} is not allowed here`;
  }
  if (/^[-+.\d]/.test(word)) return 'this is not a JSON number';
  return 'a word other than true, false or null needs double quotes';
}

function causeForToken(token: string, sketch: string): string {
  if (isJson(sketch)) return 'more text follows the value';
  if (canGoOn(`${sketch} :`)) return 'a colon is missing';
  if (canGoOn(`${sketch} ,`) && !']}:'.includes(token)) return 'a comma is missing';
  return ']},:'.includes(token) ? `'${token}' is not expected here` : 'a key must be a string';
}

/** For a text that is not JSON. */
export function findFault(text: string): Fault {
  const tokens = new RegExp(TOKEN);
  const outer: string[] = [];
  let sketch = '';
  let lastComma = 0;
  for (let match = tokens.exec(text); match; match = tokens.exec(text)) {
    const { 0: token, index: at } = match;
    const opens = token === '[' || token === '{';
    const closes = token === ']' || token === '}';
    const isWord = !'[]{},:"'.includes(token);
    if (isWord && !isJson(token)) return { at, cause: causeForWord(token) };
    if (closes && sketch.endsWith(',')) return { at: lastComma, cause: 'JSON allows no trailing comma' };

    const longer = `${sketch} ${isWord || opens ? '0' : token === '"' ? '""' : token}`;
    if (!canGoOn(longer)) return { at, cause: causeForToken(token, sketch) };

    if (opens) {
      outer.push(longer);
      sketch = token;
    } else if (closes) {
      sketch = outer.pop() as string;
    } else if (token === ',') {
      // The first member stands for all that are complete.
      sketch = longer.slice(0, longer.indexOf(',') + 1);
      lastComma = at;
    } else {
      sketch = longer;
    }
    if (token === '"') {
      tokens.lastIndex = endOfString(text, at);
      const fault = faultInString(text.slice(at, tokens.lastIndex), at);
      if (fault) return fault;
    }
  }
  return { at: text.length, cause: 'the text ends before the value does' };
}
