// Life needs proof: a lock that only looks like one of this thread's is recovered, and another copy's is not.

import { execSync } from 'node:child_process';
import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { evaluate } from '../support/children.js';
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

for (const version of RELEASES) {
  for (const [place, lines] of Object.entries({ 'with /proc': '', 'without /proc': NO_PROC })) {
    tests.needs('linux', 'registry')(
      `${place}, ${version} and this version never rob each other in one thread`,
      async (folder) => {
        // So many locks use up all that is left of a nonce after the local mark, so each of the other's could be ours.
        const body = `${lines} const other = await import('${releasedLibrary(version)}');
        for (let i = 0; i < 2 ** 16; i++) lib.lockSync('spent' + (i % 2)).rollbackSync();
        const verdicts = new Set();
        for (const [holding, asking] of [[other, lib], [lib, other]]) {
          for (let i = 0; i < 50; i++) {
            const held = holding.lockSync('file');
            if (i % 2) held.writeSync('theirs');
            verdicts.add(await asking.lock('file', { staleAfter: 0 }).then(() => 'robbed', (error) => error.holder));
            held.commitSync();
          }
        }
        say([...verdicts]);`;
        assert.equal(await evaluate(folder, body), ['alive']);
        folder.holds({ file: 'theirs' });
      },
    );
  }
}

tests.run();
