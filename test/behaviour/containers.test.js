// Holders in other pid, network and host-name namespaces.

import * as lib from '../../dist/index.js';
import { CONTAINER, evaluate, holder } from '../support/children.js';
import { assert, fails, suite, twins, until } from '../support/harness.js';

const tests = suite('containers');
const test = tests.needs('namespaces');

/** With a host name and a network of its own. */
function container(name) {
  return [...CONTAINER, '--uts', '--net', 'sh', '-c', `hostname ${name} && exec "$@"`, 'sh'];
}

async function killedContainer(folder, name = 'file') {
  await (await holder(folder, name, {}, container('killed'))).kill();
  await until(() => lib.lockStatus(folder.at(name)).holder === 'dead');
}

for (const [twin, { writeFile }] of Object.entries(twins(lib))) {
  test(`${twin}: a killed container's lock goes to the host at once, and nothing is left`, async (folder) => {
    for (const name of ['file', `${'deep/'.repeat(30)}file`]) {
      const path = folder.put(name, 'old');
      await killedContainer(folder, name);
      await writeFile(path, 'new', { timeout: 0 });
      assert.equal([folder.read(name), folder.names(name.slice(0, -4))], ['new', ['file']]);
    }
  });

  test(`${twin}: and to its replacement`, async (folder) => {
    await killedContainer(folder);
    await evaluate(
      folder,
      `await lib.writeFile${twin === 'sync' ? 'Sync' : ''}('file', 'new', { timeout: 0 });`,
      container('next'),
    );
    folder.holds({ file: 'new' });
  });

  test(`${twin}: a living holder in a container is never robbed`, async (folder) => {
    const living = await holder(folder, 'file', {}, container('living'));
    const error = await fails(
      'ELOCKED',
      () => writeFile(folder.file, 'x', { timeout: 50, staleAfter: 0 }),
      /another container/,
    );
    assert.is(error.holder, 'alive');
    await living.tell().ended;
    folder.holds({ file: 'theirs' });
  });
}

tests.run();
