// What `npm run pack:drop-ins` makes.

import fs from 'node:fs';
import { buildSync } from 'esbuild';
import { findTool } from '../../scripts/tools.js';
import { Child, LIBRARY, project, run } from '../support/children.js';
import { assert, Folder, suite } from '../support/harness.js';
import { succeed } from '../support/install.js';
import { commandFor } from '../support/runtime.js';
import { NAMES, unpackDropIns } from './tarballs.js';

const tests = suite("the drop-ins' tarballs");
const test = tests.needs('posix');
const ours = JSON.parse(fs.readFileSync(project('package.json'), 'utf8'));

const IMPORTS = `import fs from 'node:fs';
  import { PassThrough } from 'node:stream';
  import { writeFile, writeFileSync } from 'atomically';
  import { lockSync } from 'proper-lockfile';
  import write, { sync } from 'write-file-atomic';`;

/** Unpacks them, and returns an empty folder for a program to work in. */
async function setUp(folder) {
  await unpackDropIns(folder);
  fs.mkdirSync(folder.at('work'));
  return new Folder(folder.at('work'));
}

test("each has its original's name, stands alone, and says what it is", async (folder) => {
  await unpackDropIns(folder);
  for (const name of NAMES) {
    const { description, main, types, type, ...rest } = JSON.parse(folder.read(`node_modules/${name}/package.json`));
    const version = `999.${ours.version.split('.').slice(1).join('.')}`;
    assert.equal(rest, { name, version, private: true, license: ours.license, engines: ours.engines });
    assert.match(description, `replacement for ${name} from wasi-lockfile ${ours.version}`);
    const files = fs.readdirSync(folder.at(`node_modules/${name}`), { recursive: true });
    const isNew = name === 'atomically';
    assert.equal(
      [type === 'module', Boolean(types), files.some((file) => file.endsWith('.d.ts'))],
      [isNew, isNew, isNew],
    );
    assert.ok(files.includes(main.slice(2)) && files.includes('LICENSE'));
  }
});

test("each has the library's core, and not the functions that it does not use", async (folder) => {
  await unpackDropIns(folder);
  const core = fs.readFileSync(project('build/core.wasm'), 'base64');
  for (const [file, unused] of [
    ['write-file-atomic/lib/built.cjs', ['api/handles/', 'compat/guard/', 'compat/atomically']],
    ['atomically/dist/index.js', ['api/handles/', 'compat/guard/']],
    ['proper-lockfile/built.cjs', ['compat/lockless-write', 'api/handles/tempfile']],
  ]) {
    const code = folder.read(`node_modules/${file}`);
    assert.ok(code.includes(core) && code.includes('// host/api/engine.ts'), file);
    const found = [...unused, 'api/update', 'api/with-lock', 'api/create-api'].filter((name) =>
      code.includes(`// host/${name}`),
    );
    assert.equal(found, [], file);
  }
});

test('atomically survives bundling as an ES module, and all three as CommonJS', async (folder) => {
  const work = await setUp(folder);
  const programs = {
    'esm.mjs': "import { writeFileSync } from 'atomically'; writeFileSync('esm', 'new');",
    'cjs.cjs': `${IMPORTS} sync('cjs', 'old'); lockSync('cjs'); fs.statSync('cjs.lock.guard.lock'); writeFileSync('cjs', 'new');`,
  };
  for (const [name, program] of Object.entries(programs)) {
    const entryPoints = [folder.put('program.mjs', program)];
    buildSync({ entryPoints, bundle: true, platform: 'node', format: name.slice(0, 3), outfile: folder.at(name) });
  }
  fs.rmSync(folder.at('node_modules'), { recursive: true });
  for (const name of Object.keys(programs)) await succeed(work, [process.execPath, folder.at(name)]);
  work.holds({ esm: 'new', cjs: 'new' });
});

test('a sync write comes after the async ones before it', async (folder) => {
  const work = await setUp(folder);
  const program = `${IMPORTS} const earlier = [write('file', 'a'), write('file', 'b', { mode: 0o600 })]; sync('file', 'c'); await Promise.all(earlier);`;
  await succeed(work, [process.execPath, folder.put('program.mjs', program)]);
  work.holds({ file: 'c' });
});

test("the two that write remove each other's temporary file after a kill", async (folder) => {
  const work = await setUp(folder);
  const kill = "() => process.kill(process.pid, 'SIGKILL')";
  for (const [killed, next] of [
    [`sync('file', '', { tmpfileCreated: ${kill} });`, "await writeFile('file', 'new');"],
    [`writeFileSync('file', '', { tmpCreated: ${kill} });`, "await write('file', 'new');"],
  ]) {
    work.empty();
    await run([process.execPath, folder.put('program.mjs', IMPORTS + killed)], { cwd: work.root });
    assert.match(work.names().join(), /^\..*\.tmp$/);
    await succeed(work, [process.execPath, folder.put('program.mjs', IMPORTS + next)]);
    work.holds({ file: 'new' });
  }
});

test('without WebAssembly, a write says so, and a lock does without its guard', async (folder) => {
  const work = await setUp(folder);
  const program = `${IMPORTS}
    for (const save of [sync, writeFileSync]) try { save('file', ''); } catch ({ code }) { console.log(code); }
    lockSync('file', { realpath: false });
    console.log(fs.readdirSync('.').join());`;
  const { stdout } = await run([process.execPath, '--jitless', folder.put('program.mjs', program)], { cwd: work.root });
  assert.is(stdout, 'ERR_NO_WASM\nERR_NO_WASM\nfile.lock\n');
});

const HOLDERS = [
  "library.lockSync('library');",
  "lockSync('proper', { realpath: false });",
  "await new Promise((resolve) => write('write', '', { tmpfileCreated: () => new Promise(resolve) }));",
  "await new Promise((tmpCreated) => writeFile('atomically', new PassThrough(), { tmpCreated }));",
];

/** A process in which each of the four has something on disk. */
async function holdingAll(folder, work, holders, rest = '', runtime = process.execPath) {
  const program = `${IMPORTS} import process from 'node:process'; import * as library from '${LIBRARY}';
    const stay = setTimeout(() => {}, 200_000); ${holders.join('\n')} ${rest} console.log('held');`;
  const child = await new Child(commandFor(runtime, folder.put('program.mjs', program)), { cwd: work.root }).says(
    'held',
  );
  const names = work.names();
  assert.ok(['library.lock', 'proper.lock', 'proper.lock.guard.lock'].every((name) => names.includes(name)));
  assert.is(names.filter((name) => name.endsWith('.tmp')).length, 2);
  return child;
}

for (const [i, signal] of ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGTERM'].entries()) {
  const holders = [...HOLDERS.slice(i), ...HOLDERS.slice(0, i)];
  test(`with the library in one process, all clean up and it dies by ${signal}, in order ${i + 1}`, async (folder) => {
    const work = await setUp(folder);
    const ended = await (await holdingAll(folder, work, holders)).kill(signal);
    assert.equal([ended.signal, ended.stderr, work.names()], [signal, '', []]);
  });
}

test("the program's own listener decides, and all clean up when it ends", async (folder) => {
  const work = await setUp(folder);
  const listener = "process.on('SIGTERM', () => setImmediate(() => process.exit(fs.readdirSync('.').length)));";
  const child = await holdingAll(folder, work, HOLDERS, listener);
  const held = work.names().length;
  const { status, stderr } = await child.kill('SIGTERM');
  assert.equal([status, stderr, work.names()], [held, '', []]);
});

for (const name of ['node20.0', 'node26', 'bun']) {
  tests.needs('posix', name)(`on ${name} too, all clean up and the process dies by its signal`, async (folder) => {
    const work = await setUp(folder);
    const { signal } = await (await holdingAll(folder, work, HOLDERS, '', findTool(name))).kill('SIGTERM');
    assert.equal([signal, work.names()], ['SIGTERM', []]);
  });
}

tests.run();
