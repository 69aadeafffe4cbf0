// One directory, as two machines see it and as it really is.

import { assert } from '../support/harness.js';
import { onMachine } from './client.js';

/** How long a file system may take to delete a file that it had hidden while that was open. */
const SETTLE_MS = 20_000;

export class Site {
  /**
   * `startClient` is `Client.start`, here or in the guest. `paths` has the directory for the machines `a` and `b`,
   * and for `disk`, which is a client that sees it through no cache.
   */
  constructor(startClient, paths, disk) {
    Object.assign(this, { startClient, paths, disk });
  }

  /** Gives the site a process on each machine. Those of an earlier site can serve again. */
  async open(earlier) {
    [this.a, this.b] = await Promise.all(
      ['a', 'b'].map((machine) => (earlier ? this.#enter(earlier[machine], machine) : this.start(machine))),
    );
    return this;
  }

  /** One more process on that machine. */
  async start(machine, library) {
    return this.#enter(await this.startClient({ under: onMachine(machine), library }), machine);
  }

  async #enter(client, machine) {
    await client.call(({ lib }, directory) => {
      lib.cleanup();
      process.chdir(directory);
    }, this.paths[machine]);
    return client;
  }

  /** What a file really has in it, or `undefined`. */
  read(name) {
    const read = ({ fs }, file) => (fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : undefined);
    return this.disk.call(read, `${this.paths.disk}/${name}`);
  }

  /** Asserts that these files, and nothing else, are really there. */
  async holds(expected, message) {
    const deadline = Date.now() + SETTLE_MS;
    let names;
    do names = await this.disk.call(({ fs }, directory) => fs.readdirSync(directory).sort(), this.paths.disk);
    while (names.some((name) => /^\.(nfs|fuse_hidden)/.test(name)) && Date.now() < deadline);
    assert.equal(names, Object.keys(expected).sort(), message);
    for (const [name, text] of Object.entries(expected)) assert.is(await this.read(name), text, message);
  }
}

/** 'ok', or the code of the error. */
export function outcome(promise) {
  return promise.then(
    () => 'ok',
    (error) => error.code ?? error.message,
  );
}
