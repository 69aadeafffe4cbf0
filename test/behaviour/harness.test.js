// The harness itself, on each runtime: a fault that it hid would hide every other.

import { pathToFileURL } from 'node:url';
import { project, start } from '../support/children.js';
import { assert, suite } from '../support/harness.js';

const test = suite('the harness');

test('a stray rejection or an uncaught error fails one test, and the others run', async (folder) => {
  const body = `const { suite } = await import('${pathToFileURL(project('test/support/harness.js'))}');
    const test = suite('inner');
    test('rejects', () => void Promise.reject(new Error('first')));
    test('throws', () => new Promise((resolve) => setTimeout(() => { resolve(); throw new Error('second'); })));
    test('throws no error', () => Promise.reject('third'));
    test('passes', () => {});
    test.run();`;
  const { status, stdout } = await start(folder, body).ended;
  assert.is(status, 1);
  assert.match(stdout, /rejects.*first.*throws.*second.*throws no error.*third.*Total: +4.*Passed: +1\b/s);
});

test.run();
