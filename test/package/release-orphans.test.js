// The temporary files of writes without a lock, between this build and the release that first had them.

import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { evaluate, LIBRARY, start } from '../support/children.js';
import { assert, suite } from '../support/harness.js';
import { releasedLibrary } from '../support/release.js';

const tests = suite('temporary files beside 0.2.0', 'registry');
const test = tests.needs('posix', 'git');

function writer(folder, library) {
  const data = `(async function* () { yield 'theirs'; say('writing'); await told(); })()`;
  const body = `await (await import('${library}')).writeFile('other', ${data}, { lock: false });`;
  return start(folder, body).says('writing');
}

test("the release's file stays while it is fresh, and goes after a day", async (folder) => {
  await (await writer(folder, releasedLibrary('0.2.0'))).kill();
  const [name] = folder.names();
  lib.breakLock(folder.file);
  assert.equal(folder.names(), [name]);
  const yesterday = Date.now() / 1000 - 25 * 3600;
  fs.utimesSync(folder.at(name), yesterday, yesterday);
  await lib.writeFile(folder.file, 'ours', { lock: false });
  folder.holds({ file: 'ours' });
});

test('the release leaves our file alone', async (folder) => {
  const ours = await writer(folder, LIBRARY);
  await evaluate(
    folder,
    `const old = await import('${releasedLibrary('0.2.0')}');
    old.writeFileSync('file', 'old', { lock: false }); old.breakLock('other');`,
  );
  await ours.tell().ended;
  folder.holds({ file: 'old', other: 'theirs' });
});

tests.run();
