// The command line, for the npm command and the wasm command alike.

import { quote } from './quote';

export enum Exit {
  Done = 0,
  Failed = 1,
  Usage = 2,
  Held = 75,
}

export class Invocation {
  /** What is wrong with the words. Empty if nothing is. */
  error: string = '';
  /** A command's name, or `help` or `version`. */
  command: string = '';
  file: string = '';
  token: string = '';
  /** CMD and its arguments. */
  program: string[] = [];
  timeout: f64 = 10000;
  staleAfter: f64 = Infinity;
  fsync: boolean = true;
  followSymlinks: boolean = true;
  mkdir: boolean = false;
  recover: boolean = true;
  lock: boolean = true;
  append: boolean = false;
  ifUnchanged: boolean = false;
  read: boolean = false;
  json: boolean = false;
  force: boolean = false;
  /** Empty if not given. */
  to: string = '';
  /** -1 if not given. */
  mode: i32 = -1;
  /** `umask`, `group`, `all` or octal digits. Empty if not given. */
  shared: string = '';
}

const COMMANDS: string[] = ['write', 'append', 'hold', 'commit', 'rollback', 'status', 'break', 'update', 'run'];
const VALUE_FLAGS: string[] = ['--timeout', '--stale-after', '--to', '--mode', '--shared'];
const SHARED_WORDS: string[] = ['umask', 'group', 'all'];

/** The flags that belong to one command, each followed by that command. */
const OWN_FLAGS: string[] = [
  '--append',
  'hold',
  '--if-unchanged',
  'update',
  '--to',
  'commit',
  '--read',
  'run',
  '--json',
  'status',
  '--force',
  'break',
  '--no-lock',
  'write',
];

/** -1 unless `text` is only digits of that base. */
function wholeNumber(text: string, base: i32): f64 {
  if (text.length === 0 || text.length > 15) return -1;
  let value: f64 = 0;
  for (let i = 0; i < text.length; i++) {
    const digit = text.charCodeAt(i) - 0x30;
    if (digit < 0 || digit >= base) return -1;
    value = value * (base as f64) + (digit as f64);
  }
  return value;
}

/** Returns what the value should have been, or nothing if it is good. */
function setValue(into: Invocation, flag: string, value: string): string {
  if (flag === '--to') {
    into.to = value;
    return value.length > 0 ? '' : 'a path';
  }
  if (flag === '--timeout') {
    into.timeout = value === 'forever' ? Infinity : wholeNumber(value, 10);
    return into.timeout >= 0 ? '' : 'a number of milliseconds, or "forever"';
  }
  if (flag === '--stale-after') {
    into.staleAfter = wholeNumber(value, 10);
    return into.staleAfter >= 0 ? '' : 'a number of milliseconds';
  }
  const bits = wholeNumber(value, 8);
  if (flag === '--mode') {
    if (bits < 0 || bits > 0o7777) return 'an octal mode, such as 644';
    into.mode = bits as i32;
    return '';
  }
  into.shared = value;
  if (SHARED_WORDS.includes(value) || (bits >= 0o600 && bits <= 0o777)) return '';
  return 'umask, group, all, or an octal mode that includes 600';
}

/** False if there is no such switch. */
function setSwitch(into: Invocation, flag: string): boolean {
  if (flag === '--no-fsync') into.fsync = false;
  else if (flag === '--no-deref') into.followSymlinks = false;
  else if (flag === '--mkdir') into.mkdir = true;
  else if (flag === '--no-recover') into.recover = false;
  else if (flag === '--no-lock') into.lock = false;
  else if (flag === '--append') into.append = true;
  else if (flag === '--if-unchanged') into.ifUnchanged = true;
  else if (flag === '--read') into.read = true;
  else if (flag === '--json') into.json = true;
  else if (flag === '--force') into.force = true;
  else if (flag === '--help' || flag === '-h') into.command = 'help';
  else if (flag === '--version') into.command = 'version';
  else return false;
  return true;
}

/** Sorts the words before `--` into flags and operands, and leaves the rest in `program`. */
function readWords(into: Invocation, words: string[], flags: string[], operands: string[]): string {
  for (let i = 0; i < words.length && into.command.length === 0; i++) {
    const word = words[i];
    if (word === '--') {
      into.program = words.slice(i + 1);
      break;
    }
    if (!word.startsWith('-')) {
      operands.push(word);
      continue;
    }
    const equals = word.indexOf('=');
    const flag = equals < 0 ? word : word.slice(0, equals);
    flags.push(flag);
    if (VALUE_FLAGS.includes(flag)) {
      if (equals < 0 && i + 1 === words.length) return `${flag} needs a value.`;
      const value = equals < 0 ? words[++i] : word.slice(equals + 1);
      const expected = setValue(into, flag, value);
      if (expected.length > 0) return `${flag} takes ${expected}, not ${quote(value)}.`;
    } else if (!setSwitch(into, flag)) {
      return `There is no flag ${quote(flag)}. For a file of that name, put ./ before it.`;
    } else if (equals >= 0) {
      return `${flag} takes no value.`;
    }
  }
  return '';
}

function readOperands(into: Invocation, flags: string[], given: string[]): string {
  if (given.length === 0) return 'A command is missing.';
  const command = given[0];
  if (!COMMANDS.includes(command)) return `There is no command ${quote(command)}.`;
  into.command = command;
  for (let i = 0; i < OWN_FLAGS.length; i += 2) {
    const owner = OWN_FLAGS[i + 1];
    if (flags.includes(OWN_FLAGS[i]) && command !== owner) return `${OWN_FLAGS[i]} goes only with "${owner}".`;
  }

  // Where there is no CMD, `--` only ends the flags.
  const runs = command === 'update' || command === 'run';
  const operands = runs ? given : given.concat(into.program);
  const count = command === 'commit' || command === 'rollback' ? 3 : 2;
  if (operands.length < 2) return `"${command}" needs a FILE.`;
  if (operands[1].length === 0) return 'FILE must not be empty.';
  if (runs && (into.program.length === 0 || into.program[0].length === 0)) {
    return `"${command}" needs a command to run, after "--".`;
  }
  if (operands.length < count) return `"${command}" needs the TOKEN that "hold" printed.`;
  if (operands.length > count) return `${quote(operands[count])} is one word too many.`;
  into.file = operands[1];
  if (count === 3) into.token = operands[2];
  return '';
}

/** `words` does not include the program's own name. */
export function parseArguments(words: string[]): Invocation {
  const invocation = new Invocation();
  const flags: string[] = [];
  const operands: string[] = [];
  invocation.error = readWords(invocation, words, flags, operands);
  if (invocation.error.length === 0 && invocation.command.length === 0) {
    invocation.error = readOperands(invocation, flags, operands);
  }
  return invocation;
}
