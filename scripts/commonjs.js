// Turns esbuild's ES module into CommonJS. Its own CommonJS copies every property of `fs` at each start,
// and exports getters, which a test cannot spy on.

function pairsIn(list) {
  const entries = list.split(',').map((entry) => entry.trim().split(' as '));
  return entries.map(([inner, outer = inner]) => [inner, outer]).filter(([inner]) => inner);
}

function requireAs(bindings, id) {
  if (bindings.startsWith('* as ')) return `const ${bindings.slice(5)} = { default: require(${id}) };`;
  if (!bindings.startsWith('{')) return `const ${bindings} = require(${id});`;
  const fields = pairsIn(bindings.slice(1, -1)).map(([inner, outer]) => `${inner}: ${outer}`);
  return `const { ${fields.join(', ')} } = require(${id});`;
}

function exportAll(list) {
  const assignments = pairsIn(list).map(([inner, outer]) => `exports.${outer} = ${inner};`);
  return `Object.defineProperty(exports, "__esModule", { value: true });\n${assignments.join('\n')}`;
}

/** A namespace import gets only `default`. */
export function toCommonJs(code) {
  const converted = code
    .replace(/^import (\{[^}]*\}|(?:\* as )?\w+) from ("[^"]+");/gm, (_, bindings, id) => requireAs(bindings, id))
    .replace(/^export \{([^}]*)\};/m, (_, list) => exportAll(list));
  const left = /^(?:import|export) .*/m.exec(converted);
  if (left) throw new Error(`Unable to turn this into CommonJS: ${left[0]}`);
  return `"use strict";\n${converted}`;
}
