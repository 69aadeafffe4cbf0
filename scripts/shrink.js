// Makes a bundle small and quick to load, while a stack trace still names its functions, classes and methods.

import { minify } from 'terser';

const KEPT_PRIVATE = '$private$';

/** esbuild writes `var Core = class {`. With a name of its own, the class keeps it when the variable loses it. */
function nameClasses(code) {
  let named = code;
  for (const [, name] of code.matchAll(/(\w+) = class _\1\b/g)) {
    named = named.replace(new RegExp(`\\b_${name}\\b`, 'g'), name);
  }
  return named.replace(/(\w+) = class (?=\{|extends )/g, '$1 = class $1 ');
}

/** Likewise a function becomes `const name = function name`, at the top, so that only its one definition is long. */
function nameFunctionsOnce(code) {
  const definitions = [];
  const rest = code.replace(/^(?:async )?function\*? (\w+)\(.*?^}$/gms, (definition, name) => {
    definitions.push(`const ${name} = ${definition};\n`);
    return '';
  });
  return rest.replace(/^(#!.*\n|"use strict";\n)?/, (firstLine) => firstLine + definitions.join(''));
}

/** Terser shortens every `#name`. So private methods pass through it dressed as ordinary ones. */
function hidePrivateMethods(code) {
  const declarations = /^ +(?:static |async |get |set |\*)*#(\w+)(?:\(| = (?:async )?\(.*=>)/gm;
  const methods = new Set(Array.from(code.matchAll(declarations), ([, name]) => name));
  return code.replace(/#(\w+)/g, (whole, name) => (methods.has(name) ? KEPT_PRIVATE + name : whole));
}

export async function shrink(code) {
  const { code: small } = await minify(hidePrivateMethods(nameFunctionsOnce(nameClasses(code))), {
    ecma: 2022,
    module: !code.startsWith('"use strict"'),
    toplevel: true,
    keep_classnames: true,
    keep_fnames: true,
    // A function that is moved into its one caller is made anew at each call.
    compress: { passes: 2, reduce_funcs: false },
    // Node prints the line that an uncaught error came from.
    format: { max_line_len: 200 },
  });
  return small.replaceAll(KEPT_PRIVATE, '#');
}
