// Turns the core into a string literal, which `unpack` in host/bridge/instantiate.ts reads back.
//
// Base64 would be half as large again, and loading zlib would slow the first write down. So only long repeats
// are taken out, which leaves the reader few steps. Each step is a count of new bytes (1), the length of a
// repeat (1), how far before the step that stands in the packed text (2), and the new bytes.

const MIN_REPEAT = 8;
const MAX_COUNT = 255;
const MAX_DISTANCE = 65_535;

/** The longest beginning of `text` that is in `packed`, unless that is too short to be worth a step. */
function findRepeat(text, packed) {
  let repeat = { length: 0, distance: 0 };
  for (let length = MIN_REPEAT, start = packed.length - MAX_DISTANCE; length <= text.length; length++) {
    start = packed.indexOf(text.slice(0, length), start);
    if (start < 0) break;
    repeat = { length, distance: packed.length - start };
  }
  return repeat;
}

function pack(text) {
  let packed = '';
  for (let start = 0, at = 0; start < text.length; ) {
    const { length, distance } = findRepeat(text.slice(at, at + MAX_COUNT), packed);
    if (length > 0 || at - start === MAX_COUNT || at === text.length) {
      packed += String.fromCharCode(at - start, length, distance & 0xff, distance >> 8) + text.slice(start, at);
      at += length;
      start = at;
    } else {
      at++;
    }
  }
  return packed;
}

/** A byte to a character, as nearly all are below 128. On one line, since a string broken over many is slow to parse. */
export function inlineWasm(bytes) {
  const escapes = { '\n': '\\n', '\r': '\\r', "'": "\\'", '\\': '\\\\' };
  return `(\n'${pack(bytes.toString('latin1')).replace(/[\n\r'\\]/g, (character) => escapes[character])}'\n)`;
}
