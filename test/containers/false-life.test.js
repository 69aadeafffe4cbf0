// Life needs proof: a lock that only looks like one of this thread's is recovered, and another copy's is not.

import { execSync } from 'node:child_process';
import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { evaluate, holder, shell } from '../support/children.js';
import { container } from '../support/containers.js';
import { assert, fails, suite } from '../support/harness.js';
import { RELEASES, releasedLibrary } from '../support/release.js';

const tests = suite('false evidence of life');
const test = tests.needs('linux');

/** For a program. */
const SHELL = `const { execSync } = await import('node:child_process');
  const sh = (script) => execSync(script, { stdio: 'pipe' });`;
const NO_PROC = `Object.defineProperty(process, 'platform', { value: 'darwin' });`;

/** The scripts that save the directory "data", and that put it back. */
const BACKUPS = {
  tar: ['tar -cf saved data', 'rm -r data; tar -xf saved'],
  'cp -a': ['cp -a data saved', 'rm -r data; cp -a saved data'],
};

/** The tests' needs, the words before the program, and its first lines. */
const PLACES = {
  'on the host': [test, [], ''],
  'in a container': [tests.needs('namespaces'), container(), ''],
  'without /proc': [test, [], NO_PROC],
};

for (const [tool, [save, restore]] of Object.entries(BACKUPS)) {
  for (const [place, [needing, under, lines]] of Object.entries(PLACES)) {
    needing(`${place}, a lock of ours that ${tool} has brought back is recovered`, async (folder) => {
      folder.put('data/file', 'old');
      const body = `${lines} ${SHELL}
        const verdicts = [];
        for (const restoresEarly of [false, true]) {
          const held = lib.lockSync('data/file');
          sh('rm -rf saved; ${save}');
          if (!restoresEarly) held.rollbackSync();
          sh('${restore}');
          verdicts.push(lib.lockStatus('data/file').holder);
          held.rollbackSync();
          verdicts.push(lib.lockStatus('data/file').holder);
          lib.appendFileSync('data/file', '+', { timeout: 0 });
        }
        say(verdicts);`;
      assert.equal(await evaluate(folder, body, under), ['dead', 'dead', 'dead', 'dead']);
      assert.equal([folder.read('data/file'), folder.names('data')], ['old++', ['file']]);
    });
  }
}

test('a lock that is restored elsewhere is recovered there, and its original stays ours', async (folder) => {
  const held = lib.lockSync(folder.put('data/file', 'old'));
  execSync('tar -cf saved data; mkdir elsewhere; tar -xf saved -C elsewhere', { cwd: folder.root });
  lib.writeFileSync(folder.at('elsewhere/data/file'), 'new');
  await fails('EDEADLK', () => lib.writeFileSync(folder.at('data/file'), 'new'));
  held.commitSync();
  assert.equal([folder.read('elsewhere/data/file'), folder.read('data/file')], ['new', '']);
});

test('a lock that went with its directory is recovered there once we have let it go', async (folder) => {
  const held = lib.lockSync(folder.put('before/file', 'old'));
  fs.renameSync(folder.at('before'), folder.at('after'));
  assert.is(lib.lockStatus(folder.at('after/file')).holder, 'alive');
  held.rollbackSync();
  lib.writeFileSync(folder.at('after/file'), 'new');
  assert.equal(folder.names('after'), ['file']);
});

tests.needs('namespaces', 'root')(
  'where /proc hides a holder, its pid keeps its lock, even against staleAfter',
  async (folder) => {
    fs.chmodSync(folder.root, 0o777);
    const living = await holder(folder);
    const hiding = ['unshare', '--mount', ...shell('mount -t proc -o hidepid=invisible proc /proc')];
    // It finds out who it is while it can still see the first process.
    const body = `lib.lockStatus('file'); process.setgroups([]); process.setgid(4321); process.setuid(4321);
    const take = (options) => lib.lock('file', options).then(() => 'taken', (error) => error.holder ?? error.code);
    say([await take({}), await take({ staleAfter: 0 })]);`;
    assert.equal(await evaluate(folder, body, hiding), ['alive', 'alive']);
    assert.is((await living.tell().ended).stderr, '');
  },
);

/** For a program: says what each of `lib` and `other` makes of the other's locks, when it would take any by age. */
const CONTEST = `const verdicts = new Set();
  for (const [holding, asking] of [[other, lib], [lib, other]]) {
    for (let i = 0; i < 20; i++) {
      const held = holding.lockSync('file', { fsync: false });
      if (i % 2) held.writeSync('theirs');
      verdicts.add(await asking.lock('file', { staleAfter: 0 }).then(() => 'robbed', (error) => error.holder));
      held.commitSync();
    }
  }
  say([...verdicts]);`;

const withReleases = tests.needs('linux', 'registry');

for (const version of RELEASES) {
  for (const [place, lines] of Object.entries({ 'with /proc': '', 'without /proc': NO_PROC })) {
    withReleases(`${place}, ${version} and this version never rob each other in one thread`, async (folder) => {
      const body = `${lines} const other = await import('${releasedLibrary(version)}'); ${CONTEST}`;
      assert.equal(await evaluate(folder, body), ['alive']);
      folder.holds({ file: 'theirs' });
    });
  }
}

withReleases('not even once we have drawn every nonce that the other copy can draw', async (folder) => {
  const body = `const other = await import('${releasedLibrary('0.2.0')}');
    for (let i = 0; i < 2 ** 16; i++) lib.lockSync('spent' + (i % 2)).rollbackSync();
    ${CONTEST}`;
  assert.equal(await evaluate(folder, body), ['alive']);
  folder.holds({ file: 'theirs' });
});

tests.run();
