// Import plus the first write, in a new process each time.

import fs from 'node:fs';
import { child, fastest, interleave, ratio } from '../measure.js';

export default async function measure(directory) {
  const file = `${directory}/file`;
  fs.writeFileSync(file, '');
  const figures = [];
  for (const how of ['import', 'require']) {
    // atomically is an ES module only, and proper-lockfile does not write.
    const names = ['wasi-lockfile', 'write-file-atomic', ...(how === 'import' ? ['atomically'] : [])];
    const samplers = names.map((name) => [
      name,
      () => child(how === 'import' ? 'first-import.js' : 'first-require.cjs', [name, file]),
    ]);
    const { 'wasi-lockfile': ours, ...peers } = await interleave(Object.fromEntries(samplers), 41, 1);
    figures.push(
      ratio(`\`${how}\` and first write: fastest peer / ours`, fastest(...Object.values(peers)), ours, 'ms', {
        atLeast: 1,
      }),
    );
  }
  return figures;
}
