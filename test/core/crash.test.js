// Kills a real process before each system call of take, commit, rollback and takeover.

import * as lib from 'wasi-lockfile';
import { deadHolder, start } from '../support/children.js';
import { assert, suite } from '../support/harness.js';

const SYSCALLS = new URL('../support/syscalls.js', import.meta.url).href;

const SCRIPTS = {
  'take and commit': `lib.appendFileSync('file', '+')`,
  'take and roll back': `const held = lib.lockSync('file'); held.writeSync('x'); held.rollbackSync()`,
  'a takeover': `lib.appendFileSync('file', '+', { timeout: 0 })`,
  'a break': `lib.breakLock('file')`,
};

const test = suite('a holder that is killed');

for (const [title, script] of Object.entries(SCRIPTS)) {
  test.needs('linux')(
    `at any point of ${title} leaves a whole file, and a lock that the next caller gets`,
    async (folder) => {
      for (let index = 0; ; index++) {
        folder.put('file', 'old');
        if (title.startsWith('a ')) await deadHolder(folder);
        const body = `
        const { intercept } = await import('${SYSCALLS}');
        let count = 0;
        const restore = intercept((name, args, proceed) => (count++ === ${index} ? process.kill(process.pid, 'SIGKILL') : proceed()));
        ${script};
        restore();`;
        const { signal, stderr } = await start(folder, body).ended;
        assert.is(stderr, '');
        const left = folder.read();
        assert.ok(left === 'old' || left === 'old+', `call ${index}`);
        lib.appendFileSync(folder.file, '!', { timeout: 0 });
        assert.is(lib.breakLock(folder.file), false);
        folder.holds({ file: `${left}!` }, `call ${index}`);
        if (signal === null) return assert.ok(index >= 9);
      }
    },
  );
}

test.run();
