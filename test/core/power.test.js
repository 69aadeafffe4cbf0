// Cuts the power after every step, on a model disk that may drop whatever was not flushed.

import fs from 'node:fs';
import path from 'node:path';
import { assert, suite } from '../support/harness.js';
import { arrange, isScratch, OPERATIONS, SHARED_COMMITS, TWINS, torn } from '../support/operations.js';
import { libraryAt, PLACES } from '../support/places.js';
import { intercepting } from '../support/syscalls.js';

/** Follows the real disk, and knows for each inode what was last flushed. */
class ModelDisk {
  #flushed = new Map();

  constructor(root) {
    this.root = root;
    for (const name of ['.', ...fs.readdirSync(root, { recursive: true })]) this.flush(path.join(root, name));
  }

  /** Birth times tell a file from an earlier one with the same inode number. */
  static #identify(file, stats = fs.statSync(file, { bigint: true })) {
    return `${stats.ino}:${stats.birthtimeNs}`;
  }

  static #read(file) {
    if (!fs.statSync(file).isDirectory()) return fs.readFileSync(file, 'utf8');
    const names = fs.readdirSync(file).filter((name) => !isScratch(name) && name !== 'link');
    return Object.fromEntries(names.map((name) => [name, ModelDisk.#identify(path.join(file, name))]));
  }

  flush(file) {
    this.#flushed.set(ModelDisk.#identify(file), ModelDisk.#read(file));
  }

  write(file) {
    const id = ModelDisk.#identify(file);
    if (this.#flushed.has(id)) this.#flushed.set(id, 'HALF WRITTEN');
  }

  /** The files after a power cut. With `eager`, all names reached the disk; else only the flushed ones. */
  recover(eager, id = ModelDisk.#identify(this.root), name = '') {
    const now = path.join(this.root, name);
    const isDirectory = fs.statSync(now, { throwIfNoEntry: false })?.isDirectory();
    if (!isDirectory) return { [name]: this.#flushed.get(id) ?? 'NEVER FLUSHED' };
    const entries = Object.entries(eager ? ModelDisk.#read(now) : (this.#flushed.get(id) ?? {}));
    return Object.assign({}, ...entries.map(([entry, child]) => this.recover(eager, child, path.join(name, entry))));
  }
}

async function withPowerCuts(folder, lib, operation, call) {
  const before = arrange(folder, operation);
  // Kept open, so that no inode number of the old files is used again.
  const pins = Object.keys(before).map((name) => fs.openSync(folder.at(name)));
  const disk = new ModelDisk(folder.root);
  const problems = [];
  const hook = (name, args, proceed) => {
    const result = proceed();
    if (name === 'fsync') disk.flush(`/proc/self/fd/${args[0]}`);
    if (name === 'write') disk.write(`/proc/self/fd/${args[0]}`);
    for (const eager of [true, false]) {
      for (const file of torn(disk.recover(eager), before, operation.after))
        problems.push(`${file} is torn after ${name}`);
    }
    return result;
  };
  await intercepting(hook, () => operation.run(call, lib, (name) => folder.at(name), []));
  for (const fd of pins) fs.closeSync(fd);
  return { problems, durable: disk.recover(false) };
}

const test = suite('a power cut');

for (const place of Object.keys(PLACES)) {
  const lib = libraryAt(place);
  for (const [title, operation] of Object.entries({ ...OPERATIONS, ...SHARED_COMMITS })) {
    test.needs('linux')(`tears nothing during ${title} ${place}, and loses nothing after it`, async (folder) => {
      for (const call of Object.values(TWINS)) {
        assert.equal(await withPowerCuts(folder, lib, operation, call), { problems: [], durable: operation.after });
      }
    });
  }
}

test.needs('linux')('does both without fsync, so the model can tell', async (folder) => {
  const run = (_call, lib, at) => lib.writeFileSync(at('a'), 'new', { fsync: false });
  const { problems, durable } = await withPowerCuts(folder, libraryAt('locally'), { run, after: { a: 'new' } });
  assert.equal([problems[0], durable], ['a is torn after rename', { a: 'old' }]);
});

test.run();
