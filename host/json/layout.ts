// The white space of a JSON file. No string holds a raw tab or line end, so those are always layout.

export interface Layout {
  /** What stands before and after the value, such as a final newline. */
  readonly before: string;
  readonly after: string;
  /** Empty if the value is on one line. */
  readonly lineEnd: string;
  /** One level of indentation. On one line, what follows a colon or a comma. */
  readonly indent: string;
}

export const NEW_FILE: Layout = { before: '', after: '\n', lineEnd: '\n', indent: '  ' };

/** `JSON.stringify` cuts a longer one short. */
const LONGEST_INDENT = 10;

/** The layout of valid JSON, by its first line end and its first indented line. */
export function layoutOf(text: string): Layout {
  const body = text.trim();
  const before = text.slice(0, text.length - text.trimStart().length);
  const after = text.slice(before.length + body.length);
  const hasLines = body.includes('\n') || body.includes('\r');
  const lineEnd = /\r\n?|\n/.exec(hasLines ? body : before + after)?.[0] ?? '\n';

  // `{}`, `[]` and a lone value show no indentation, so they get that of a new file.
  if (!/^[[{]\s*[^\s\]}]/.test(body)) return { before, after, lineEnd, indent: NEW_FILE.indent };

  const indented = hasLines ? /[\r\n]([ \t]*)\S/.exec(body)?.[1] : undefined;
  if (indented === undefined) {
    const firstKeyOrItem = /^[^",:]*(?:"[^"]*"\s*)?[:,]( ?)/.exec(body);
    return { before, after, lineEnd: '', indent: firstKeyOrItem?.[1] ?? '' };
  }
  return { before, after, lineEnd, indent: indented };
}

/** `JSON.stringify` in that layout. */
export function stringify(value: unknown, { before, after, lineEnd, indent }: Layout): string {
  let body: string;
  if (lineEnd === '') {
    body = JSON.stringify(value, null, indent && '\t');
    if (indent) body = body.replace(/,\n\t*/g, `,${indent}`).replace(/\n\t*/g, '');
  } else {
    const isOrdinary = indent.length > 0 && indent.length <= LONGEST_INDENT;
    body = isOrdinary
      ? JSON.stringify(value, null, indent)
      : JSON.stringify(value, null, '\t').replaceAll('\t', indent);
    if (lineEnd !== '\n') body = body.replaceAll('\n', lineEnd);
  }
  return before + body + after;
}
