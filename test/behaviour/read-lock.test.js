// `withReadLock`: readers together, and never with a writer.

import fs from 'node:fs';
import * as lib from '../../dist/index.js';
import { holder, start } from '../support/children.js';
import { assert, fails, gate, rejection, suite, twins, until } from '../support/harness.js';
import { reader, readerFiles, waiter, waiters } from '../support/lines.js';

const test = suite('read locks');
const ONCE = { timeout: 0 };

function status(folder) {
  const { holder, readers } = lib.lockStatus(folder.file);
  return [holder, readers];
}

for (const [twin, { withReadLock, withLock, writeFile }] of Object.entries(twins(lib))) {
  test(`${twin}: it passes on the work’s result or error, on a file, a directory or nothing`, async (folder) => {
    folder.put('file', 'old');
    fs.mkdirSync(folder.at('directory'));
    for (const name of ['file', 'directory', 'nothing']) {
      assert.is(await withReadLock(folder.at(name), () => fs.existsSync(folder.at(`${name}.lock`))), true);
      const failing = async () => withReadLock(folder.at(name), () => assert.unreachable('the work'));
      assert.match((await rejection(failing())).message, 'the work');
    }
    assert.equal([folder.names(), folder.read()], [['directory', 'file'], 'old']);
  });

  test(`${twin}: readers of other processes let a reader in, and keep writers out until the last has left`, async (folder) => {
    const [first, second] = [await reader(folder), await reader(folder)];
    assert.equal(await withReadLock(folder.file, () => status(folder), ONCE), ['alive', 3]);
    await fails(
      'ELOCKED',
      () => writeFile(folder.file, 'x', ONCE),
      /held by 2 readers, among them process \d+, which is alive/,
    );
    await first.tell().ended;
    assert.is(
      (await fails('ELOCKED', () => withLock(folder.file, () => {}, ONCE), /held by a reader/)).holder,
      'alive',
    );
    await second.tell().ended;
    folder.holds({});
  });

  test(`${twin}: a writer keeps a reader out, even if what it writes names a group`, async (folder) => {
    const name = lib.withReadLockSync(folder.at('other'), () => folder.read('other.lock'));
    const body = `const held = lib.lockSync('file'); held.writeSync('${name}'); held.closeSync(); say('held'); await told();`;
    const writer = await start(folder, body).says('held');
    await fails('ELOCKED', () => withReadLock(folder.file, () => {}, { timeout: 30 }));
    assert.equal(status(folder), ['alive', undefined]);
    await writer.kill();
    await withReadLock(folder.file, () => {}, ONCE);
    folder.holds({});
  });

  test(`${twin}: a missing directory is ENOENT, unless mkdir is set`, async (folder) => {
    await fails('ENOENT', () => withReadLock(folder.at('a/b'), () => {}), /a.b\.lock/);
    await withReadLock(folder.at('a/b'), () => {}, { mkdir: true });
    assert.equal(folder.names('a'), []);
  });
}

test('readers of one thread hold it together, and its calls keep their order', async (folder) => {
  const [inside, leave] = [gate(), gate()];
  const seen = [];
  const read = () => {
    if (seen.push(folder.read()) === 40) inside.open();
    return leave.opened;
  };
  folder.put('file', 'old');
  const calls = Array.from({ length: 40 }, () => lib.withReadLock(folder.file, read));
  calls.push(lib.writeFile(folder.file, 'new'), lib.withReadLock(folder.file, read));
  await inside.opened;
  assert.equal(status(folder), ['alive', 40]);
  assert.is(await fails('ELOCKED', () => lib.breakLock(folder.file)).then(({ holder }) => holder), 'alive');
  leave.open();
  await Promise.all(calls);
  assert.equal(seen, [...Array(40).fill('old'), 'new']);
  folder.holds({ file: 'new' });
});

test('it cannot be upgraded', async (folder) => {
  await fails('EDEADLK', () => lib.withReadLockSync(folder.file, () => lib.writeFileSync(folder.file, 'x')));
  const upgrade = () => lib.writeFile(folder.file, 'x', { timeout: 30 });
  await fails('ELOCKED', lib.withReadLock(folder.file, upgrade), /this very thread/);
  folder.holds({});
});

test('a reader that arrives after a waiting writer goes behind it', async (folder) => {
  const first = await reader(folder);
  const writer = await waiter(folder, `await lib.writeFile('file', 'new', forever);`);
  // On a busy machine the writer's ticket may just have run out.
  await until(() => lib.withReadLock(folder.file, () => false, ONCE).catch(({ code }) => code === 'ELOCKED'));
  const late = lib.withReadLock(folder.file, () => folder.read(), { timeout: Infinity });
  await until(() => waiters(folder).length === 2);
  await Promise.all([first.tell().ended, writer.ended]);
  assert.is(await late, 'new');
  folder.holds({ file: 'new' });
});

test('a killed writer’s ticket does not keep readers from each other', async (folder) => {
  const first = await reader(folder);
  await (await waiter(folder, `await lib.writeFile('file', 'new', forever);`)).kill();
  assert.equal(await lib.withReadLock(folder.file, () => status(folder)), ['alive', 2]);
  await first.tell().ended;
  folder.holds({});
});

test('readers that wait for a writer all go in together', async (folder) => {
  const writer = await holder(folder);
  const body = `await lib.withReadLock('file', () => { say('held'); return told(); }, forever);`;
  const readers = [await waiter(folder, body), await waiter(folder, body)];
  await writer.tell().ended;
  await Promise.all(readers.map((child) => child.says('held')));
  await Promise.all(readers.map((child) => child.tell().ended));
  folder.holds({ file: 'theirs' });
});

test('overlapping readers do not starve a writer, nor a loop of writers a reader', async (folder) => {
  const loop = (call) => `for (let i = 0; i < 5000 && !fs.existsSync('stop'); i++) await lib.${call}('file', () => {
      if (i === 0) say('held'); return new Promise((resolve) => setTimeout(resolve, 15)); }, { timeout: Infinity });`;
  for (const [theirs, ours] of [
    ['withReadLock', lib.withLock],
    ['withLock', lib.withReadLock],
  ]) {
    const others = await Promise.all([1, 2, 3].map(() => start(folder, loop(theirs)).says('held')));
    await ours(folder.file, () => folder.put('stop', ''));
    await Promise.all(others.map((child) => child.ended));
    folder.holds({ stop: '' });
    folder.empty();
  }
});

test('a dead reader counts for nothing, and the last living one leaves no lock', async (folder) => {
  const [dead, living] = [await reader(folder), await reader(folder)];
  await dead.kill();
  assert.equal(status(folder), ['alive', 1]);
  await fails('ELOCKED', lib.writeFile(folder.file, 'x', ONCE));
  assert.is((await living.tell().ended).stdout, 'held\ndone\n');
  folder.holds({});
});

const HEIRS = {
  'a writer': (path) => lib.lockSync(path).rollbackSync(),
  'a reader': (path) => lib.withReadLockSync(path, () => {}, ONCE),
  breakLock: (path) => assert.is(lib.breakLock(path), true),
};

for (const [name, recover] of Object.entries(HEIRS)) {
  test(`${name} recovers a lock whose readers are all dead`, async (folder) => {
    for (const child of [await reader(folder), await reader(folder)]) await child.kill();
    assert.equal(status(folder), ['dead', 0]);
    await fails('ELOCKED', () => lib.lockSync(folder.file, { recover: false }), /readers that are all dead/);
    recover(folder.file);
    folder.holds({});
  });
}

test('a forced break takes the lock from every reader, and each is told', async (folder) => {
  const other = await reader(folder);
  const work = async ({ signal }) => {
    assert.is(lib.breakLock(folder.file, { force: true }), true);
    folder.holds({});
    await until(() => signal.aborted);
  };
  await fails('ELOCKLOST', lib.withReadLock(folder.file, work));
  const successor = lib.lockSync(folder.file);
  assert.is((await other.tell().ended).stdout, 'held\nELOCKLOST\n');
  successor.commitSync();
  folder.holds({ file: '' });
});

test.needs('unlink-while-open')('a reader whose lock was deleted is told, and spares its successor', async (folder) => {
  const work = () => {
    fs.rmSync(folder.at('file.lock'));
    folder.put('file.lock', 'theirs');
  };
  await fails('ELOCKLOST', () => lib.withReadLockSync(folder.file, work));
  folder.holds({ 'file.lock': 'theirs' });
});

test('a reader of another machine yields only to staleAfter', async (folder) => {
  await (await reader(folder)).kill();
  const [path] = readerFiles(folder);
  const foreign = path.replace(
    /~1h-.*$/,
    '~1h-0123456789-01234567-01234567-00000001-000001-00000001-0123456789ab.lock',
  );
  fs.renameSync(path, foreign);
  assert.equal(status(folder), ['unknown', 1]);
  await fails('ELOCKED', () => lib.lockSync(folder.file, { staleAfter: 600_000 }));
  fs.utimesSync(foreign, new Date(Date.now() - 700_000), new Date(Date.now() - 700_000));
  await fails('ELOCKED', () => lib.lockSync(folder.file));
  lib.lockSync(folder.file, { staleAfter: 600_000 }).rollbackSync();
  lib.breakLock(folder.file);
  assert.not(fs.existsSync(folder.at('file.lock')) || readerFiles(folder).length > 0);
});

test('a reader with staleAfter renews', async (folder) => {
  const renewed = async () => {
    const [path] = readerFiles(folder);
    fs.utimesSync(path, 1000, 1000);
    await until(() => fs.statSync(readerFiles(folder)[0]).mtimeMs > 1e9);
  };
  await lib.withReadLock(folder.file, renewed, { staleAfter: 60 });
  folder.holds({});
});

test('an exit takes one reader out, and the last takes the lock along', async (folder) => {
  const body = `lib.withReadLock('file', async () => { say('held'); await told(); process.exit(0); });`;
  const [first, last] = [await start(folder, body).says('held'), await start(folder, body).says('held')];
  await first.tell().ended;
  assert.equal([status(folder), readerFiles(folder).length], [['alive', 1], 1]);
  await last.tell().ended;
  folder.holds({});
});

test.needs('posix')('a signal does the same', async (folder) => {
  const [first, last] = [await reader(folder), await reader(folder)];
  assert.is((await first.kill('SIGTERM')).signal, 'SIGTERM');
  assert.is(readerFiles(folder).length, 1);
  await last.kill('SIGINT');
  folder.holds({});
});

test('where the lock is plain, readers take turns', async (folder) => {
  const long = process.platform === 'win32' ? [] : [['n'.repeat(200), {}]];
  for (const [name, options] of [['file', { recover: false }], ...long]) {
    let inside = 0;
    const read = async () => {
      assert.equal([++inside, folder.names()], [1, [`${name}.lock`]]);
      await new Promise((resolve) => setImmediate(resolve));
      inside--;
    };
    await Promise.all([1, 2, 3].map(() => lib.withReadLock(folder.at(name), read, options)));
    folder.holds({});
  }
});

test('an abort ends a reader’s wait, and reaches its work', async (folder) => {
  const controller = new AbortController();
  const options = { signal: controller.signal, timeout: Infinity };
  folder.put('held.lock', 'theirs');
  const waiting = rejection(lib.withReadLock(folder.at('held'), () => assert.unreachable(), options));
  const work = ({ signal }) => controller.abort('enough') ?? signal.reason;
  assert.equal([await lib.withReadLock(folder.file, work, options), await waiting], ['enough', 'enough']);
  folder.holds({ 'held.lock': 'theirs' });
});

test.run();
