// `npm run pack:drop-ins [FOLDER]`: a tarball for each drop-in, which stands alone under its original's name.

import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { bundle, redirect } from './bundle.js';
import { root, run } from './project.js';

/**
 * Each has its original's layout, for deep imports. `code` is where the bundle goes, and `copies` are files of
 * compat/NAME by their place in the tarball. The two older ones have no types, so that `@types/NAME` still applies.
 */
const DROP_INS = {
  'write-file-atomic': {
    manifest: { type: 'commonjs', main: './lib/index.js' },
    code: 'lib/built.cjs',
    copies: { 'lib/index.js': 'index.cjs' },
  },
  'proper-lockfile': {
    manifest: { type: 'commonjs', main: './index.js' },
    code: 'built.cjs',
    copies: { 'index.js': 'index.cjs', 'lib/lockfile.js': 'lib/lockfile.js' },
  },
  atomically: {
    manifest: { type: 'module', main: './dist/index.js', types: './dist/index.d.ts' },
    code: 'dist/index.js',
    copies: { 'dist/index.d.ts': 'index.d.ts' },
  },
};

/** These two modules of the library lead to all of its functions. Their stand-ins lead only to those that are used. */
const STAND_INS = {
  'host/index.ts': 'host/compat/standalone/index.ts',
  'host/api/worker.ts': 'host/compat/standalone/worker.ts',
};

const ours = JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8'));
/** Given another name or a lower version, npm keeps a nested original and says nothing. */
const version = ours.version.replace(/^\d+/, '999');

async function lay(folder, name, { manifest, code, copies }) {
  const alone = redirect((file) => STAND_INS[file] && { path: path.join(root, STAND_INS[file]) });
  await bundle(`host/compat/${name}.ts`, path.join(folder, code), {
    absWorkingDir: root,
    plugins: [alone],
    footer: {},
  });
  for (const [place, file] of Object.entries(copies)) fs.cpSync(`compat/${name}/${file}`, path.join(folder, place));
  fs.cpSync('LICENSE', path.join(folder, 'LICENSE'));
  const description = `Not the original: the drop-in replacement for ${name} from ${ours.name} ${ours.version}`;
  const { license, engines } = ours;
  const whole = { name, version, description, private: true, license, engines, ...manifest };
  fs.writeFileSync(path.join(folder, 'package.json'), `${JSON.stringify(whole, null, 2)}\n`);
}

const given = process.argv[2];
const destination = given ? path.resolve(process.env.INIT_CWD ?? '.', given) : path.join(root, 'build', 'drop-ins');
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'wasi-lockfile-drop-ins-'));
process.on('exit', () => fs.rmSync(scratch, { recursive: true }));
process.chdir(root);

const names = Object.keys(DROP_INS);
for (const name of names) await lay(path.join(scratch, name), name, DROP_INS[name]);
run('npm', ['pack', '--loglevel=error', ...names.map((name) => `./${name}`)], {
  cwd: scratch,
  stdio: ['ignore', 'ignore', 2],
  shell: process.platform === 'win32',
});
for (const name of names) {
  const tarball = path.join(destination, `${name}.tgz`);
  fs.cpSync(path.join(scratch, `${name}-${version}.tgz`), tarball);
  console.log(tarball);
}
