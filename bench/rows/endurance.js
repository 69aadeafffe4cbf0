// 1,000,000 lock cycles, half of them async.

import { child } from '../measure.js';

export default function measure(directory) {
  const [wasm, heap, descriptors] = child('cycles.js', [`${directory}/file`], ['--expose-gc']);
  return [
    { work: '1,000,000 cycles: growth of wasm memory', value: wasm, unit: ' KiB', atMost: 0 },
    { work: '1,000,000 cycles: growth of the heap', value: heap, unit: ' KiB', atMost: 512 },
    { work: '1,000,000 cycles: growth of descriptors', value: descriptors, unit: '', atMost: 0 },
  ];
}
