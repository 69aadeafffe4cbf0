let built;
try {
  built = require('../../dist/compat/write-file-atomic.cjs');
} catch (error) {
  if (error.code !== 'MODULE_NOT_FOUND') throw error;
  // With --preserve-symlinks, this folder seems to lie outside the package.
  built = require('wasi-lockfile/compat/write-file-atomic');
}

// Spelled out, so that Node finds the names for an `import`.
module.exports = built.writeFileAtomic ?? built;
module.exports.sync = built.sync;
