// Kills a container before each file call of take, commit and takeover.

import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import * as lib from 'wasi-lockfile';
import { start } from '../support/children.js';
import { container, deadContainer, socketsIn } from '../support/containers.js';
import { assert, Folder, suite } from '../support/harness.js';

const SYSCALLS = new URL('../support/syscalls.js', import.meta.url).href;
const KILLED = 128 + 9;
/** Only these change what a kill leaves on disk. A socket is bound just before an `open`. */
const CHANGES = /^(open|write|link|rename|unlink)$/;

const SCRIPTS = {
  'take and commit': { script: `lib.appendFileSync('file', '+')` },
  'a second name for the socket': {
    script: `lib.lockSync('sub/other', { mkdir: true }); lib.appendFileSync('file', '+')`,
  },
  'a takeover': { script: `await lib.appendFile('file', '+', { timeout: 0 })`, findsDeadLock: true },
};

const tests = suite('a container that is killed');

for (const [title, { script, findsDeadLock }] of Object.entries(SCRIPTS)) {
  tests.needs('namespaces')(
    `at any point of ${title} leaves a whole file, a lock that the next caller gets, and only litter that is swept`,
    async (top) => {
      top.put('start/file', 'old');
      if (findsDeadLock) await deadContainer(new Folder(top.at('start')));
      const sockets = new Set();
      for (let index = 0; ; index++) {
        const folder = new Folder(top.at(String(index)));
        execFileSync('cp', ['-a', top.at('start'), folder.root]);
        const body = `const { intercept } = await import('${SYSCALLS}');
          let count = 0;
          const restore = intercept((name, args, proceed) =>
            ${CHANGES}.test(name) && count++ === ${index} ? process.kill(process.pid, 'SIGKILL') : proceed());
          ${script};
          restore();`;
        const { status, stderr } = await start(folder, body, container()).ended;
        assert.ok(status === 0 || status === KILLED, stderr);
        for (const name of socketsIn(folder)) sockets.add(name.split('-')[0]);
        const left = folder.read();
        assert.ok(left === 'old' || left === 'old+', `call ${index}`);
        await lib.appendFile(folder.file, '!', { timeout: 0 });
        assert.is(lib.breakLock(folder.file), false);
        if (fs.existsSync(folder.at('sub'))) {
          lib.breakLock(folder.at('sub/other'));
          fs.rmdirSync(folder.at('sub'));
        }
        folder.holds({ file: `${left}!` }, `call ${index}`);
        if (status === 0) return assert.ok(index >= 8 && sockets.has('.alive1'));
      }
    },
  );
}

tests.run();
