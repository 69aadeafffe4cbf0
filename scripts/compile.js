// Compiles assembly/ into build/: the library's core, and the wasm command as a module and as a component.

import fs from 'node:fs';
import { fingerprint, runTool } from './project.js';

const SOURCES = ['assembly', 'asconfig.json', 'scripts/compile.js', 'package-lock.json'];
const STAMP = 'build/core-stamp';

async function compile(entry, target) {
  const { default: asc } = await import('assemblyscript/asc');
  const { error } = await asc.main([entry, '--target', target], { stderr: process.stderr });
  if (error) process.exit(1);
}

/**
 * The library is compiled for size, which inlines nothing. This wins most of the speed back for 4 KB. So does doing
 * without bulk memory, whose instructions are calls out of wasm in V8, and fill every new object.
 */
async function inlineSmallFunctions(file) {
  const { default: binaryen } = await import('assemblyscript/binaryen');
  const module = binaryen.readBinary(fs.readFileSync(file));
  const { MutableGlobals, NontrappingFPToInt, SignExt } = binaryen.Features;
  module.setFeatures(MutableGlobals | NontrappingFPToInt | SignExt);
  binaryen.setOptimizeLevel(2);
  binaryen.setShrinkLevel(1);
  binaryen.setAlwaysInlineMaxSize(12);
  module.optimize();
  fs.writeFileSync(file, module.emitBinary());
}

/** This is nearly all of a build's time, so it is done only when its sources have changed. */
export async function compileCore() {
  const sources = fingerprint(SOURCES);
  if (fs.existsSync(STAMP) && fs.readFileSync(STAMP, 'utf8') === sources) return;
  fs.rmSync(STAMP, { force: true });
  await compile('assembly/library/exports.ts', 'library');
  await compile('assembly/command/main.ts', 'command');
  await inlineSmallFunctions('build/core.wasm');
  runTool('@bytecodealliance/jco', 'jco', [
    'new',
    'build/cli.wasm',
    '--wasi-command',
    '-o',
    'build/cli.component.wasm',
  ]);
  fs.writeFileSync(STAMP, sources);
}
