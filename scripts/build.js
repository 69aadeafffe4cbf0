// Builds dist/, which is published, and build/, which the tests use.

import fs from 'node:fs';
import path from 'node:path';
import asc from 'assemblyscript/asc';
import binaryen from 'assemblyscript/binaryen';
import * as esbuild from 'esbuild';
import { buildCompat } from './build-compat.js';
import { toCommonJs } from './commonjs.js';
import { inlineWasm } from './inline-wasm.js';
import { fingerprint, root, run, STAMP } from './project.js';
import { shrink } from './shrink.js';

process.chdir(root);

async function compile(entry, target) {
  const { error } = await asc.main([entry, '--target', target], { stderr: process.stderr });
  if (error) process.exit(1);
}

/**
 * The library is compiled for size, which inlines nothing. This wins most of the speed back for 4 KB. So does doing
 * without bulk memory, whose instructions are calls out of wasm in V8, and fill every new object.
 */
function inlineSmallFunctions(file) {
  const module = binaryen.readBinary(fs.readFileSync(file));
  const { MutableGlobals, NontrappingFPToInt, SignExt } = binaryen.Features;
  module.setFeatures(MutableGlobals | NontrappingFPToInt | SignExt);
  binaryen.setOptimizeLevel(2);
  binaryen.setShrinkLevel(1);
  binaryen.setAlwaysInlineMaxSize(12);
  module.optimize();
  fs.writeFileSync(file, module.emitBinary());
}

function runTool(name, command, words) {
  const folder = path.join('node_modules', name);
  const { bin } = JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8'));
  run(process.execPath, [path.join(folder, bin[command]), ...words]);
}

async function bundle(entry, outfile, { minify = true, ...options } = {}) {
  const { outputFiles } = await esbuild.build({
    entryPoints: [entry],
    outfile,
    format: 'esm',
    bundle: true,
    write: false,
    platform: 'node',
    target: 'node20',
    minifySyntax: minify,
    external: ['@wasmer/wasi'],
    ...options,
  });
  const whole = outfile.endsWith('.cjs') ? toCommonJs(outputFiles[0].text) : outputFiles[0].text;
  const code = minify ? await shrink(whole) : whole;
  fs.mkdirSync(path.dirname(outfile), { recursive: true });
  fs.writeFileSync(outfile, code.split('CORE_WASM').join(core));
}

/** Keeps only the declarations that the entry points lead to, once as ES modules and once as CommonJS. */
function declare() {
  runTool('typescript', 'tsc', ['--declaration', '--emitDeclarationOnly', '--outDir', 'build/types']);
  for (const folder of ['dist/types', 'dist/types-cjs']) {
    for (const name of ['index', 'contract/types', 'contract/errors', 'sandbox/index']) {
      fs.cpSync(`build/types/host/${name}.d.ts`, `${folder}/host/${name}.d.ts`);
    }
  }
  fs.writeFileSync('dist/types-cjs/package.json', '{ "type": "commonjs" }\n');
}

for (const folder of ['build', 'dist']) fs.rmSync(folder, { recursive: true, force: true });

await compile('assembly/library/exports.ts', 'library');
await compile('assembly/command/main.ts', 'command');
inlineSmallFunctions('build/core.wasm');
const core = inlineWasm(fs.readFileSync('build/core.wasm'));
runTool('@bytecodealliance/jco', 'jco', ['new', 'dist/cli.wasm', '--wasi-command', '-o', 'dist/cli.component.wasm']);

await Promise.all([
  bundle('host/index.ts', 'dist/index.js'),
  bundle('host/index.ts', 'dist/index.cjs'),
  bundle('host/sandbox/index.ts', 'dist/sandbox.js'),
  bundle('host/sandbox/index.ts', 'dist/sandbox.cjs', { supported: { 'dynamic-import': false } }),
  bundle('host/command/main.ts', 'dist/bin.js', { banner: { js: '#!/usr/bin/env node' } }),
  buildCompat(),
  bundle('host/internals.ts', 'build/internals.js', { minify: false }),
]);
fs.chmodSync('dist/bin.js', 0o755);
declare();
fs.writeFileSync(STAMP, fingerprint());
