// A commit is killed before each of its changes to the disk, and its directory is then carried elsewhere by real tools.

import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import * as lib from 'wasi-lockfile';
import { assert, Folder, fails, suite } from '../support/harness.js';
import { AFTER, BEFORE } from '../support/transactions.js';
import { everything, killedAt, NOW } from './on-disk.js';

const LAYOUTS = {
  'one directory': ['a', 'b', 'c', 'd'],
  'two directories': ['x/a', 'x/b', 'y/c', 'y/d'],
  'a directory and one inside it': ['a', 'b', 'y/c', 'y/d'],
  'a directory and the one above it': ['x/a', 'x/b', 'c', 'd'],
};

const tar = (options) => `tar -C src -c ${options} . | tar -C dst -x`;

/** The script, and the worst that a caller may meet afterwards. The last one empties `src`. */
const CARRIERS = [
  ['cp -a src/. dst', 'nothing'],
  [tar(''), 'nothing'],
  ['cp -rp src/. dst', 'force'],
  ['cp -r src/. dst', 'force'],
  ['cp -rp src/* dst', 'restore'],
  [tar('--exclude=".commit-*"'), 'restore'],
  [tar('--exclude="*~*"'), 'restore'],
  ['mv src/* dst', 'restore'],
];
const SEVERITY = ['nothing', 'force', 'restore'];

const shell = (folder, script) => execFileSync('sh', ['-ec', script], { cwd: folder.root });
const namesLike = (folder, pattern) => Object.keys(everything(folder)).filter((name) => pattern.test(name));
const RECORD = /\.commit-/;

function attempt(paths) {
  try {
    return { found: lib.readAllSync(paths, NOW) };
  } catch (error) {
    if (error.code !== 'ELOCKED') throw error;
    return { message: error.message };
  }
}

/** Does what each error says, until one file can be read. Returns its contents, and adds to `met` what that took. */
async function readAsAdvised(file, from, to, met) {
  for (let round = 0; round < 3; round++) {
    const { found, message } = attempt([file]);
    if (found) return found[0];
    if (message.includes('--force')) {
      if (lib.lockStatus(file).decided) assert.match(message, /unfinished commit.*\.commit-\w{6}/);
      lib.breakLock(file, { force: true });
      met.add('force');
      continue;
    }
    assert.match(message, /unfinished commit.*\.commit-\w{6}/);
    const locks = namesLike(to, /\.lock$/).filter((name) => !name.includes('~'));
    await fails('ELOCKED', () => lib.breakLock(file, { force: true }));
    assert.ok(
      locks.every((name) => fs.existsSync(to.at(name))),
      'a refused break removed something',
    );
    const lost = namesLike(from, message.includes('owner link') ? /~/ : RECORD);
    assert.ok(lost.length > 0, `nothing is left to bring after: ${message}`);
    for (const name of lost) if (!fs.existsSync(to.at(name))) fs.copyFileSync(from.at(name), to.at(name));
    met.add('restore');
  }
  assert.unreachable(`the advice does not help: ${attempt([file]).message}`);
}

const test = suite('a killed commit that is carried elsewhere', 'time');

for (const [title, names] of Object.entries(LAYOUTS)) {
  test.needs('linux')(`in ${title}, each tool and each piece of advice leads to all or nothing`, async (folder) => {
    const [src, dst] = ['src', 'dst'].map((name) => new Folder(folder.at(name)));
    const commit = `lib.updateAllSync(${JSON.stringify(names)}, () => ['new a', 'new b', lib.REMOVE, 'new d'], { fsync: false })`;
    const met = new Map(CARRIERS.map(([script]) => [script, new Set(['nothing'])]));
    const outcomes = [];
    for (let killed = true; killed; ) {
      folder.empty();
      for (const [i, name] of names.entries()) if (BEFORE[i] !== undefined) src.put(name, BEFORE[i]);
      killed = await killedAt(src, outcomes.length, commit);
      const results = new Set();
      for (const [n, [script, worst]] of CARRIERS.entries()) {
        shell(folder, `rm -rf dst; mkdir dst; ${script}`);
        // A sweep where the files were must not destroy what they need now.
        if (script.startsWith('mv')) lib.breakLock(src.at('other'));
        const found = [];
        const order = (outcomes.length + n) % 2 ? [0, 1, 2, 3] : [3, 2, 1, 0];
        const story = `kill ${outcomes.length}, "${script}", order ${order}`;
        try {
          for (const i of order) found[i] = await readAsAdvised(dst.at(names[i]), src, dst, met.get(script));
        } catch (error) {
          error.message += `\nafter ${story}`;
          throw error;
        }
        results.add({ [BEFORE]: 'old', [AFTER]: 'new' }[found]);
        assert.ok(results.size === 1 && !results.has(undefined), `${found} after ${story}`);
        if (worst === 'restore') continue;
        for (const name of names) lib.breakLock(dst.at(name));
        assert.equal(namesLike(dst, /\.lock$/), [], `litter after ${story}`);
      }
      outcomes.push(...results);
    }
    assert.match(outcomes.join(' '), /^(old ){10,}(new ){8,}new$/);
    for (const [script, worst] of CARRIERS) {
      const needed = Math.max(...[...met.get(script)].map((what) => SEVERITY.indexOf(what)));
      // A star leaves only the records at the top behind.
      const isSpared = script.includes('src/*') && names.every((name) => path.dirname(name) !== '.');
      assert.ok(isSpared ? needed < SEVERITY.indexOf(worst) : SEVERITY[needed] === worst, script);
    }
    console.log(`\nMeasured: ${title}: ${outcomes.length} kill points, each carried in ${CARRIERS.length} ways.`);
  });
}

test.run();
