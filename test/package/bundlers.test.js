// The installed package, bundled by each tool at its usual settings for Node.

import fs from 'node:fs';
import * as esbuild from 'esbuild';
import { findTool } from '../../scripts/tools.js';
import { project } from '../support/children.js';
import { assert, suite } from '../support/harness.js';
import { install, requireTool, succeed } from '../support/install.js';

const tests = suite('bundlers');
const test = tests.needs('posix', 'node20.0');

/** It makes the library load what one write does not need: `url`, `os` and `stream`. */
const JOB = `const held = lib.lockSync(new URL('file://' + process.cwd() + '/out/file'), { append: true, mkdir: true });
  lib.tempFileSync();
  held.createWriteStream().end('x', () => held.commit());`;
const ENTRIES = {
  'import.mjs': `import * as lib from 'wasi-lockfile'; ${JOB}`,
  'require.cjs': `const lib = require('wasi-lockfile'); ${JOB}`,
  // The CommonJS build, which `exports` gives only to a bundler that is told to pass over the ES module.
  'by-path.cjs': `const lib = require('./node_modules/wasi-lockfile/dist/index.cjs'); ${JOB}`,
};

const BUNDLERS = {
  esbuild: (entry, outfile, format) =>
    esbuild.build({ entryPoints: [entry], outfile, format, bundle: true, platform: 'node', minify: format === 'esm' }),

  async webpack(entry, outfile, format) {
    const module = format === 'esm';
    const slash = outfile.lastIndexOf('/');
    const output = { path: outfile.slice(0, slash), filename: outfile.slice(slash + 1), module };
    const config = { entry, output, target: 'node20', mode: 'production', experiments: { outputModule: module } };
    const stats = await new Promise((resolve, reject) => {
      requireTool('webpack')(config, (error, result) => (error ? reject(error) : resolve(result)));
    });
    assert.equal([...stats.compilation.errors, ...stats.compilation.warnings].map(String), []);
  },

  async Rollup(input, file, format) {
    const plugins = [requireTool('@rollup/plugin-node-resolve')(), requireTool('@rollup/plugin-commonjs')()];
    const warnings = [];
    const bundle = await requireTool('rollup').rollup({ input, plugins, onwarn: (warning) => warnings.push(warning) });
    await bundle.write({ file, format });
    assert.equal(warnings.map(String), []);
  },
};

for (const [name, bundle] of Object.entries(BUNDLERS)) {
  test(`${name} bundles it from import and require, to both formats, for the oldest Node and this one`, async (folder) => {
    await install(folder);
    const bundles = [];
    for (const [entry, code] of Object.entries(ENTRIES)) {
      for (const [format, suffix] of Object.entries({ esm: 'mjs', cjs: 'cjs' })) {
        // esbuild leaves a bundled ES module no way to require one of Node's.
        if (name === 'esbuild' && entry === 'by-path.cjs' && format === 'esm') continue;
        bundles.push(folder.at(`${entry}.bundle.${suffix}`));
        await bundle(folder.put(entry, code), bundles.at(-1), format);
      }
    }
    fs.rmSync(folder.at('node_modules'), { recursive: true });
    for (const file of bundles) {
      for (const node of [findTool('node20.0'), process.execPath])
        assert.is((await succeed(folder, [node, file])).stderr, '');
    }
    assert.equal([folder.read('out/file'), folder.names('out')], ['x'.repeat(bundles.length * 2), ['file']]);
  });
}

test('the oldest Node that is tested is the oldest that `engines` allows', async (folder) => {
  const { engines } = JSON.parse(fs.readFileSync(project('package.json'), 'utf8'));
  const { stdout } = await succeed(folder, [findTool('node20.0'), '--version']);
  assert.is(stdout, `v${engines.node.replace('>=', '')}.0.0\n`);
});

tests.run();
