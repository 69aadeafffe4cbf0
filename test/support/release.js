// The released version, built from the repository's history.

import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { project } from './children.js';

const COMMIT = 'cfa675f8a45ed61aafd5e06efb9b2b5a01b8ef8d';
const BUILT = project(`.tools/release-${COMMIT.slice(0, 7)}`);

function build() {
  fs.mkdirSync(path.dirname(BUILT), { recursive: true });
  // Test files run side by side, so each builds apart, and the first to finish renames its copy into place.
  const scratch = fs.mkdtempSync(`${BUILT}-`);
  try {
    const archive = path.join(scratch, 'source.tar');
    try {
      execFileSync('git', ['archive', '--output', archive, COMMIT], { cwd: project(''), stdio: 'pipe' });
    } catch (cause) {
      throw new Error(`The release is built from commit ${COMMIT}. Try "git fetch --unshallow".`, { cause });
    }
    execFileSync('tar', ['-xf', 'source.tar'], { cwd: scratch });
    fs.symlinkSync(project('node_modules'), path.join(scratch, 'node_modules'), 'junction');
    execFileSync(process.execPath, ['scripts/build.js'], { cwd: scratch, stdio: 'pipe' });
    for (const name of ['node_modules', 'source.tar']) fs.unlinkSync(path.join(scratch, name));
    fs.renameSync(scratch, BUILT);
  } catch (error) {
    if (!fs.existsSync(BUILT)) throw error;
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true });
  }
}

/** The path of the release's package, or of a file in it such as `dist/bin.js`. The first call builds it. */
export function release(name = '') {
  if (!fs.existsSync(BUILT)) build();
  return path.join(BUILT, name);
}

/** What a program imports to get the release. */
export function releasedLibrary() {
  return pathToFileURL(release('dist/index.js')).href;
}
