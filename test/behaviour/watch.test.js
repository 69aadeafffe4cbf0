// An async waiter watches the lock, which is only a hint.

import fs from 'node:fs';
import { clearImmediate, setImmediate } from 'node:timers';
import * as lib from '../../dist/index.js';
import { shell, start } from '../support/children.js';
import { assert, fails, gate, rejection, suite } from '../support/harness.js';

const test = suite('watching a lock');

/** Runs `action` with `replacement(watch, ...args)` in the place of `fs.watch`. */
async function withWatch(replacement, action) {
  const { watch } = fs;
  fs.watch = (...args) => replacement(watch, ...args);
  try {
    await action();
  } finally {
    fs.watch = watch;
  }
}

test.needs('linux')('a waiter that hears the lock go takes it before any timer', async (folder) => {
  folder.put('file.lock', '');
  const order = [];
  // In a turn of its own, as a real event comes. In the waiter's turn, it might have to give way to the event loop.
  const announce = (_watch, path, _options, listener) => {
    const event = setImmediate(() => {
      fs.unlinkSync(path);
      setTimeout(() => order.push('timer'), 0);
      listener('rename');
    });
    return { on() {}, close: () => clearImmediate(event) };
  };
  await withWatch(announce, async () => (await lib.lock(folder.file, { timeout: Infinity })).rollbackSync());
  assert.equal([order, folder.names()], [[], []]);
});

test.needs('linux')('no watch outlives its wait, however that ends', async (folder) => {
  const open = new Set();
  let watching;
  const track = (watch, ...args) => {
    const watcher = watch(...args);
    open.add(watcher);
    watching.open();
    return { on: (...words) => watcher.on(...words), close: () => open.delete(watcher) && watcher.close() };
  };
  const controller = new AbortController();
  const endings = [
    [{ signal: controller.signal }, () => controller.abort(), rejection],
    [{}, () => fs.rmSync(folder.root, { recursive: true }), (call) => fails('ENOENT', call)],
    [{}, () => fs.unlinkSync(folder.at('file.lock')), (call) => call],
  ];
  for (const [options, end, settled] of endings) {
    folder.put('file.lock', '');
    watching = gate();
    await withWatch(track, async () => {
      const call = lib.writeFile(folder.file, 'new', { timeout: Infinity, ...options });
      await watching.opened;
      end();
      await settled(call);
    });
    assert.is(open.size, 0);
  }
  folder.holds({ file: 'new' });
});

for (const limit of ['max_inotify_instances', 'max_inotify_watches']) {
  test.needs('namespaces')(`a waiter gets the lock when ${limit} is 0`, async (folder) => {
    folder.put('file.lock', '');
    const body = `const { watch } = fs;
      fs.watch = (...args) => { try { return watch(...args); } finally { say('watching'); } };
      await lib.writeFile('file', 'new', { timeout: Infinity });`;
    const under = ['unshare', '--user', '--map-root-user', ...shell(`echo 0 >/proc/sys/user/${limit} || exit`)];
    const waiter = await start(folder, body, under).says('watching\nwatching');
    fs.unlinkSync(folder.at('file.lock'));
    const { status, stderr } = await waiter.ended;
    assert.equal([status, stderr], [0, '']);
    folder.holds({ file: 'new' });
  });
}

test.run();
