// Runs the examples of the README, the docs and examples/.

import fs from 'node:fs';
import path from 'node:path';
import { findTool } from '../../scripts/tools.js';
import { project, run } from '../support/children.js';
import { assert, suite } from '../support/harness.js';

const test = suite('the documentation');
const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...fs
    .readdirSync(project('docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

function pretendInstalled(folder) {
  fs.mkdirSync(folder.at('node_modules/.bin'), { recursive: true });
  fs.symlinkSync(project(''), folder.at('node_modules/wasi-lockfile'));
  fs.symlinkSync(project('dist/bin.js'), folder.at('node_modules/.bin/wasi-lockfile'));
  folder.put('package.json', '{}');
}

for (const page of PAGES) {
  const text = fs.readFileSync(project(page), 'utf8');

  // A block says what it leaves behind in a last line such as "// count.txt: 42". The recipes have tests of their own.
  for (const [, language, code] of text.matchAll(/```(js|sh)\n(?!npm start)(.*?)```/gs)) {
    const needs = code.includes('wasmtime') ? ['wasmtime'] : [];
    test.needs('posix', ...needs)(`${page}: ${code.split('\n')[0]}`, async (folder) => {
      pretendInstalled(folder);
      const PATH = [...needs.map((name) => path.dirname(findTool(name))), process.env.PATH].join(path.delimiter);
      const command = language === 'js' ? [process.execPath, folder.put('example.mjs', code)] : ['sh', '-ec', code];
      const { status, stderr } = await run(command, { cwd: folder.root, env: { ...process.env, PATH } });
      assert.is(status, 0, stderr);
      const [, name, contents] = /^(?:\/\/|#) (\S+): (.*)\n$/m.exec(code) ?? [];
      if (name) assert.is(folder.read(name).trim().replace(/\n */g, ' '), contents);
      else if (page !== 'docs/recipes.md') assert.match(code, 'assert');
    });
  }

  test(`${page} links only to what exists`, () => {
    const targets = [...text.matchAll(/\]\(([^)#:]+)[)#]/g)].map(([, target]) => target);
    assert.equal(
      targets.filter((target) => !fs.existsSync(project(path.posix.join(path.posix.dirname(page), target)))),
      [],
    );
  });
}

test.needs('posix')('npm start shows each state, and with arguments is the command', async (folder) => {
  const start = (words, input) =>
    run(['npm', '--prefix', project(''), '--silent', 'start', '--', ...words], { cwd: folder.root, input });
  assert.match(
    (await start([], '')).stdout,
    /uninitialized.*locked-open.*ELOCKED.*locked-closed.*unlocked\n +notes\.txt +"new"/s,
  );
  await start(['write', 'notes.txt'], 'hi\n');
  folder.holds({ 'notes.txt': 'hi\n' });
});

test.needs('time')('the counter example reaches 2000', async () => {
  const { stdout } = await run([process.execPath, project('examples/counter.js')]);
  assert.is(stdout, 'The counter reads 2000, after 0 torn reads.\n');
});

test('the cache example prunes between builds, and never under one', async (folder) => {
  const cache = (...words) => run([process.execPath, project('examples/cache.js'), folder.at('cache'), ...words]);
  const results = await Promise.all([
    cache('build', 'a'),
    cache('prune', '0'),
    cache('build', 'a'),
    cache('build', 'b'),
  ]);
  assert.equal(results.map(({ stderr }) => stderr).join(''), '');
  await cache('build', 'c');
  assert.is((await cache('build', 'c')).stdout, 'Reused the output for c.\n');
  await cache('prune', '1');
  assert.equal([folder.names(), folder.names('cache')], [['cache'], ['c']]);
});

test('the settings example keeps every key, and leaves a broken file alone', async (folder) => {
  const set = (key) => run([process.execPath, project('examples/settings.js'), folder.file, key, 'on']);
  await Promise.all(['a', 'b', 'c'].map(set));
  assert.equal(JSON.parse(folder.read()), { a: 'on', b: 'on', c: 'on' });
  folder.put('file', '{ broken');
  assert.is((await set('d')).status, 1);
  folder.holds({ file: '{ broken' });
});

test.run();
