let built;
try {
  built = require('../../dist/compat/proper-lockfile.cjs');
} catch (error) {
  if (error.code !== 'MODULE_NOT_FOUND') throw error;
  // With --preserve-symlinks, this folder seems to lie outside the package.
  built = require('wasi-lockfile/compat/proper-lockfile');
}

// Spelled out, so that Node finds the names for an `import`.
module.exports = built.lock;
module.exports.lock = built.lock;
module.exports.unlock = built.unlock;
module.exports.lockSync = built.lockSync;
module.exports.unlockSync = built.unlockSync;
module.exports.check = built.check;
module.exports.checkSync = built.checkSync;
