// In the drop-in's own tarball, the bundle itself has this name.

try {
  module.exports = require('../../dist/compat/write-file-atomic.cjs');
} catch (error) {
  if (error.code !== 'MODULE_NOT_FOUND') throw error;
  // With --preserve-symlinks, this folder seems to lie outside the package.
  module.exports = require('wasi-lockfile/compat/write-file-atomic');
}
