// Death needs proof: neither what a container can change, nor a failure of our own, makes a living holder lose its lock.

import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { evaluate, holder, shell, start } from '../support/children.js';
import { bootOf, container, deadContainer, killContainer, socketsIn } from '../support/containers.js';
import { assert, Folder, fails, suite } from '../support/harness.js';

const tests = suite('false evidence of death');
const test = tests.needs('namespaces');
const outside = tests.needs('namespaces', 'no-container');

/** A program that says what a Sync and an async call make of the holder of "file". */
const tries = (options = {}) => `const verdict = (error) => error.holder ?? error.code;
  const options = ${JSON.stringify(options)};
  let first = 'robbed';
  try { lib.lockSync('file', options); } catch (error) { first = verdict(error); }
  say([first, await lib.lock('file', options).then(() => 'robbed', verdict)]);`;

function subfolder(folder, name = 'volume') {
  fs.mkdirSync(folder.at(name));
  return new Folder(folder.at(name));
}

/** As if the lock had been held for a minute. */
function age(folder) {
  const then = Date.now() / 1000 - 60;
  for (const name of folder.names()) fs.utimesSync(folder.at(name), then, then);
}

async function commits(folder, living) {
  assert.is((await living.tell().ended).status, 0);
  folder.holds({ file: 'theirs' });
}

/** Each gives the words that run a program in a container that seems to have booted just now. */
const JUST_BOOTED = {
  'a time namespace': (folder, boot) => {
    const uptime = Math.floor(Number.parseFloat(fs.readFileSync('/proc/uptime', 'utf8')));
    return container('localhost', bootOf(folder, boot, ''), ['--time', `--boottime=-${uptime}`]);
  },
  'a /proc/stat of its own': (folder, boot) => {
    const stat = folder.put(`stat-${boot}`, `btime ${Math.floor(Date.now() / 1000)}\n`);
    return container('localhost', `${bootOf(folder, boot, '')}; mount --bind ${stat} /proc/stat`);
  },
};

for (const [means, justBooted] of Object.entries(JUST_BOOTED)) {
  outside(`a container with its own boot id and ${means} does not rob the host`, async (folder) => {
    const volume = subfolder(folder);
    const living = await holder(volume);
    age(volume);
    assert.equal(await evaluate(volume, tries(), justBooted(folder, 'asking')), ['unknown', 'unknown']);
    await commits(volume, living);
  });

  test(`with ${means}, two containers of one name tell life from death`, async (folder) => {
    const volume = subfolder(folder);
    const living = await holder(volume, 'file', {}, justBooted(folder, 'holding'));
    age(volume);
    const asking = justBooted(folder, 'asking');
    assert.equal(await evaluate(volume, tries({ staleAfter: 0 }), asking), ['alive', 'alive']);
    await killContainer(living);
    await evaluate(volume, `lib.writeFileSync('file', 'new', { timeout: 0 });`, asking);
    volume.holds({ file: 'new' });
  });
}

outside('a time namespace is enough to distrust the boot time, outside a container too', async (folder) => {
  const volume = subfolder(folder);
  const living = await holder(volume);
  age(volume);
  const uptime = Math.floor(Number.parseFloat(fs.readFileSync('/proc/uptime', 'utf8')));
  const words = ['unshare', '--uts', '--mount', '--time', `--boottime=-${uptime}`, '--fork', '--kill-child'];
  const asking = [...words, ...shell(bootOf(folder, 'asking', ''))];
  assert.equal(await evaluate(volume, tries(), asking), ['unknown', 'unknown']);
  await commits(volume, living);
});

for (const [place, name] of [
  ['in that directory', 'volume/file'],
  ['in another', 'elsewhere/file'],
]) {
  test(`after its directory was replaced by a copy, a container is not robbed of its next lock ${place}`, async (folder) => {
    const volume = subfolder(folder);
    subfolder(folder, 'elsewhere');
    const body = `const first = lib.lockSync('volume/first');
      (await import('node:child_process')).execSync('cp -a volume copy; mv volume original; mv copy volume');
      const held = lib.lockSync('${name}');
      first.rollbackSync();
      held.writeSync('theirs'); say('held'); await told(); held.commitSync();`;
    const living = await start(folder, body, container()).says('held');
    assert.is((await fails('ELOCKED', lib.lock(folder.at(name), { staleAfter: 0 }))).holder, 'alive');
    assert.is((await living.tell().ended).status, 0);
    assert.is(folder.read(name), 'theirs');

    // The copy of the first lock has kept what proves that nobody holds it.
    await lib.writeFile(volume.at('first'), 'new', { timeout: 0 });
    assert.equal([volume.ownerLinks(), socketsIn(volume)], [[], []]);
  });
}

test('the death of a copy is not held against the original when that is moved back', async (folder) => {
  const volume = subfolder(folder);
  const living = await holder(volume, 'file', {}, container());
  const body = `const { execSync } = await import('node:child_process');
    execSync('cp -a volume copy; mv volume original; mv copy volume');
    const ofCopy = lib.lockStatus('volume/file').holder;
    execSync('mv volume copy; mv original volume');
    say([ofCopy, lib.lockStatus('volume/file').holder]);`;
  assert.equal(await evaluate(folder, body), ['dead', 'alive']);
  await commits(volume, living);
});

/** For a program: makes a function of `fs` fail for paths that match, until `mend()`. */
const breaking = (name, pattern, code) => `const real = fs.${name};
  fs.${name} = (path, ...rest) => {
    if (${pattern}.test(path)) throw Object.assign(new Error(), { code: '${code}' });
    return real(path, ...rest);
  };
  const mend = () => { fs.${name} = real; };`;

/** Where the holder runs, and what fails in the waiter. */
const FAILURES = {
  'find out who it is': [[], breaking('readFileSync', /machine-id$/, 'EMFILE')],
  "read the holder's thread": [[], breaking('readFileSync', /\/task\//, 'ENFILE')],
  'learn the type of the file system': [container(), breaking('statfsSync', /./, 'EIO')],
  "look at the holder's socket": [container(), breaking('lstatSync', /\.alive1-/, 'EIO')],
};

for (const [attempt, [under, broken]] of Object.entries(FAILURES)) {
  outside(`a waiter that fails to ${attempt} robs nobody by age`, async (folder) => {
    const living = await holder(folder, 'file', {}, under);
    assert.equal(await evaluate(folder, broken + tries({ staleAfter: 0 })), ['unknown', 'unknown']);
    await commits(folder, living);
  });

  outside(`and once it can ${attempt}, the same wait recovers the lock of the dead`, async (folder) => {
    if (under.length > 0) await deadContainer(folder);
    else await (await holder(folder)).kill();
    const body = `${broken} const { message } = await lib.lock('file').catch((error) => error);
      const waiting = lib.writeFile('file', 'new', { timeout: 60_000 });
      setTimeout(mend, 50);
      await waiting; say([message]);`;
    assert.match((await evaluate(folder, body))[0], 'could not be found out just now');
    folder.holds({ file: 'new' });
  });
}

tests.run();
