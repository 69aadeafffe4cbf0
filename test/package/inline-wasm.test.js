// The core is inlined in a packed form.

import fs from 'node:fs';
import vm from 'node:vm';
import fc from 'fast-check';
import { unpack } from '../../build/internals.js';
import { inlineWasm } from '../../scripts/inline-wasm.js';
import { project } from '../support/children.js';
import { assert, suite } from '../support/harness.js';

const test = suite('the inlined core');

function assertComesBack(bytes) {
  const text = vm.runInThisContext(inlineWasm(bytes));
  assert.ok(bytes.equals(unpack(text)));
}

test('the core, and any other bytes, come back as they were', () => {
  const core = fs.readFileSync(project('build/core.wasm'));
  for (const bytes of [core, Buffer.concat([core, core.toReversed(), core]), Buffer.alloc(1000)])
    assertComesBack(bytes);
  const pieces = fc.array(fc.uint8Array({ maxLength: 600, size: 'max' }), { minLength: 1, maxLength: 3 });
  const property = fc.property(pieces, fc.array(fc.nat()), (parts, order) =>
    assertComesBack(Buffer.concat(order.map((i) => parts[i % parts.length]))),
  );
  fc.assert(property, { seed: 1 });
});

test.run();
