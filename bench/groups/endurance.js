// What grows over many lock cycles.

import { amount, field, race } from '../figures.js';
import { child } from '../measure.js';
import { canMakeContainers, inContainer } from '../processes.js';

export default async function* measure(directory) {
  const file = `${directory}/file`;
  const cycling = (build) => () => child('cycles.js', [build.file('build/internals.js'), file], ['--expose-gc']);
  const outside = await race({ ours: cycling, rounds: 1 });
  yield amount('200,000 cycles: growth of wasm memory', field(outside, 0), 'KiB', { atMost: 0 });
  yield amount('200,000 cycles: growth of the heap', field(outside, 1), 'KiB', { atMost: 512 });
  yield amount('200,000 cycles: growth of descriptors', field(outside, 2), '', { atMost: 0 });

  if (!canMakeContainers()) return;
  const inside = await race({ ours: (build) => () => inContainer(build, 'cycle', file), rounds: 1 });
  yield amount('200,000 sync cycles in a container: growth of memory', field(inside, 0), 'KiB', { atMost: 512 });
  yield amount('200,000 sync cycles in a container: growth of descriptors', field(inside, 1), '', { atMost: 0 });
}
