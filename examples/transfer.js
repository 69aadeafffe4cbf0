// Moves amounts among five accounts in two directories. Kill it whenever you like: the total stays 500.
//
//   node examples/transfer.js DIRECTORY [TRANSFERS]

import path from 'node:path';
import { readAll, updateAll } from 'wasi-lockfile';

const [directory, transfers = '100'] = process.argv.slice(2);
if (!directory) {
  console.error('Usage: node examples/transfer.js DIRECTORY [TRANSFERS]');
  process.exit(2);
}

const accounts = ['north/ada', 'north/bob', 'north/cy', 'south/di', 'south/ed'].map((name) =>
  path.join(directory, name),
);
const options = { encoding: 'utf8', mkdir: true };
const below = (limit) => Math.floor(Math.random() * limit);

await updateAll(accounts, (balances) => balances.map((text) => (text === undefined ? '100\n' : undefined)), options);

for (let i = 0; i < Number(transfers); i++) {
  const from = accounts[below(accounts.length)];
  const to = accounts.filter((account) => account !== from)[below(accounts.length - 1)];
  let amount;
  const move = ([source, destination]) => {
    amount = below(Number(source) + 1);
    return [`${Number(source) - amount}\n`, `${Number(destination) + amount}\n`];
  };
  await updateAll([from, to], move, options);
  console.log(`${path.basename(from)} paid ${path.basename(to)} ${amount}.`);
}

// A reader that takes no lock could fall between the two renames of another process.
const balances = (await readAll(accounts, 'utf8')).map(Number);
console.log(`${balances.join(' + ')} = ${balances.reduce((sum, balance) => sum + balance)}`);
