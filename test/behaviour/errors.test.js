// What an error tells its reader, beyond the message.

import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { assert, fails, suite } from '../support/harness.js';

const test = suite('errors');

test('an error of the system has the errno that node:fs gives, and the library’s own have none', async (folder) => {
  const path = folder.at('missing/file');
  const theirs = await fails('ENOENT', () => fs.writeFileSync(path, ''));
  assert.is((await fails('ENOENT', lib.writeFile(path, ''))).errno, theirs.errno);
  folder.put('file.lock', '');
  assert.not('errno' in (await fails('ELOCKED', lib.lock(folder.file))));
});

test('a stack trace names our functions and classes, and reaches the caller', async (folder) => {
  function saveSettings() {
    try {
      lib.updateSync(folder.at('missing/file'), () => '');
    } catch (error) {
      return error;
    }
  }
  const limit = Error.stackTraceLimit;
  const { stack } = saveSettings();
  for (const name of ['errorFor', 'saveSettings']) assert.match(stack, `at ${name} `);
  assert.not.match(stack, /at (\w+\.)?#?[\w$]{1,2}(\.\w+)? \(/);
  assert.is(Error.stackTraceLimit, limit);
});

test.run();
