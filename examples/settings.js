// A JSON settings store that any number of processes can share.
//
//   node examples/settings.js FILE             prints the settings
//   node examples/settings.js FILE KEY VALUE   sets one

import { updateJson } from 'wasi-lockfile';

const [file = 'settings.json', key, value = ''] = process.argv.slice(2);
let settings;

/** Returning nothing leaves the file as it is. So does throwing. */
function change(current = {}) {
  if (typeof current !== 'object' || current === null || Array.isArray(current)) {
    throw new Error(`'${file}' must hold a JSON object.`);
  }
  settings = key === undefined ? current : { ...current, [key]: value };
  if (key !== undefined) return settings;
}

try {
  await updateJson(file, change, { mkdir: key !== undefined });
  console.log(JSON.stringify(settings, null, 2));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
