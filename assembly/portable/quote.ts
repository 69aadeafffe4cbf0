// A file name may hold any character. These keep it plain text wherever it is shown.

import { toHex } from './owner-name';

/** Characters that move the cursor, start an escape sequence or reorder the line. */
function isControl(code: i32): boolean {
  return (
    code < 0x20 ||
    (code >= 0x7f && code <= 0x9f) ||
    (code >= 0x2028 && code <= 0x202e) ||
    (code >= 0x2066 && code <= 0x2069)
  );
}

function byteEscape(byte: i32): string {
  return `\\x${toHex(byte, 2)}`;
}

/** A control character as the escapes of its UTF-8 bytes. */
function byteEscapes(code: i32): string {
  if (code < 0x80) return byteEscape(code);
  const last = byteEscape(0x80 | (code & 0x3f));
  if (code < 0x800) return byteEscape(0xc0 | (code >> 6)) + last;
  return byteEscape(0xe0 | (code >> 12)) + byteEscape(0x80 | ((code >> 6) & 0x3f)) + last;
}

/** `text` with a backslash before each of `marked`, and its control characters spelled out. */
function escaped(text: string, marked: string, asJson: boolean): string {
  let result = '';
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    const character = text.charAt(i);
    if (isControl(code)) result += asJson ? `\\u${toHex(code, 4)}` : byteEscapes(code);
    else result += marked.includes(character) ? `\\${character}` : character;
  }
  return result;
}

/** For a sentence. */
export function quote(text: string): string {
  return `'${escaped(text, '', false)}'`;
}

export function quoteJson(text: string): string {
  return `"${escaped(text, '"\\', true)}"`;
}

const SHELL_SAFE: string = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./:@';

/** For a command that a person may paste into a shell. */
export function quoteShell(path: string): string {
  const word = path.startsWith('-') ? `./${path}` : path;
  let safe = true;
  for (let i = 0; i < word.length; i++) {
    if (isControl(word.charCodeAt(i))) return `$'${escaped(word, "'\\", false)}'`;
    if (!SHELL_SAFE.includes(word.charAt(i))) safe = false;
  }
  return safe ? word : `'${word.split("'").join("'\\''")}'`;
}

/** A whole number in decimal. AssemblyScript's own conversion would add ".0". */
export function decimal(value: f64): string {
  const higher = Math.floor(value / 10);
  const last = toHex(value - higher * 10, 1);
  return higher > 0 ? decimal(higher) + last : last;
}
