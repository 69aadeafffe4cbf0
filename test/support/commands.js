// The four forms of the command.

import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { findTool } from '../../scripts/tools.js';
import { BIN, project, run } from './children.js';

let isTranspiled = false;

function transpiled() {
  const folder = project('build/transpiled');
  if (!isTranspiled) {
    const jco = project('node_modules/.bin/jco');
    execFileSync(jco, ['transpile', project('dist/cli.component.wasm'), '--name', 'cli', '--quiet', '-o', folder]);
    const launcher = `import { _setPreopens } from '@bytecodealliance/preview2-shim/filesystem';
      _setPreopens({ '.': process.cwd() });
      (await import('./cli.js')).run.run();`;
    fs.writeFileSync(`${folder}/main.js`, launcher);
    isTranspiled = true;
  }
  return [process.execPath, `${folder}/main.js`];
}

export function wasmtime(file = 'dist/cli.wasm', preopens = ['.']) {
  return [findTool('wasmtime'), 'run', ...preopens.flatMap((preopen) => ['--dir', preopen]), project(file)];
}

export const COMMANDS = {
  'the npm command': { needs: [], prefix: () => BIN },
  'cli.wasm under wasmtime': { needs: ['wasmtime'], prefix: wasmtime, isWasm: true },
  'the component under wasmtime': {
    needs: ['wasmtime'],
    prefix: () => wasmtime('dist/cli.component.wasm'),
    isWasm: true,
    binaryStatus: true,
  },
  'the component transpiled by jco': { needs: ['time'], prefix: transpiled, isWasm: true, binaryStatus: true },
};

export function invoke(form, folder, words, input = '') {
  return run([...form.prefix(), ...(typeof words === 'string' ? words.split(' ') : words)], {
    cwd: folder.root,
    input,
  });
}
