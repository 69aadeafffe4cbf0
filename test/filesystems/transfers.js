// Transactions that move amounts among five files in two directories. The total must never change.

import { assert, fails } from '../support/harness.js';

const ACCOUNTS = ['north/a', 'north/b', 'north/c', 'south/d', 'south/e'];
const TOTAL = 5000;

/** Each file has its amount, and the serial number of the transfer that wrote it. */
async function move({ lib }, files) {
  let serial;
  const change = (texts) => {
    const accounts = texts.map((text = '1000 0') => text.split(' ').map(Number));
    serial = accounts[0][1] + 1;
    return accounts.map(([amount], i) => `${amount + (i === serial % 5 ? -4 : 1) * serial} ${serial}`);
  };
  await lib.updateAll(files, change, { encoding: 'utf8', mkdir: true, timeout: 100_000 });
  return serial;
}

/** Makes one transfer in the client's directory, and resolves to its serial number. */
export function transfer(client) {
  return client.call(move, ACCOUNTS);
}

/** Kills the client in a transfer, when that has put `renames` files in place. */
export async function dieInTransfer(client, renames) {
  await client.call(
    ({ fs }, files, renames) => {
      const rename = fs.renameSync;
      let done = 0;
      fs.renameSync = (from, to) => {
        rename(from, to);
        if (files.some((file) => String(to).endsWith(file)) && ++done === renames) process.kill(process.pid, 'SIGKILL');
      };
    },
    ACCOUNTS,
    renames,
  );
  await fails('ENDED', transfer(client));
}

const column = (texts, index) => texts.map((text) => Number(text.split(' ')[index]));

/** Whether a reader that takes no lock sees parts of two transfers. */
export async function looksTorn(client) {
  const texts = await client.call(({ fs }, files) => files.map((file) => fs.readFileSync(file, 'utf8')), ACCOUNTS);
  return new Set(column(texts, 1)).size > 1;
}

/** Asserts that `readAll` sees one whole transfer, and resolves to its serial number. */
export async function audit(client, options) {
  const readAll = ({ lib }, files, options) => lib.readAll(files, { encoding: 'utf8', ...options });
  const texts = await client.call(readAll, ACCOUNTS, options);
  const total = column(texts, 0).reduce((sum, amount) => sum + amount);
  const serials = [...new Set(column(texts, 1))];
  assert.equal([total, serials.length], [TOTAL, 1], texts.join(', '));
  return serials[0];
}

/** The names beside the accounts. */
async function leftovers(client) {
  const list = ({ fs }) => ['north', 'south'].flatMap((at) => fs.readdirSync(at).map((name) => `${at}/${name}`));
  return (await client.call(list)).filter((name) => !ACCOUNTS.includes(name) && !name.includes('/.nfs'));
}

/**
 * After the `audit` that finished a split commit, no lock or record is left. A directory in which the audit met no lock
 * keeps the links of its committed files, until the transfer that this makes. Resolves to that one's serial number.
 */
export async function assertRecovered(client) {
  const isCommitLink = (name) => /~3[hr]-/.test(name);
  assert.equal(
    (await leftovers(client)).filter((name) => !isCommitLink(name)),
    [],
  );
  const serial = await transfer(client);
  assert.equal(await leftovers(client), []);
  return serial;
}
