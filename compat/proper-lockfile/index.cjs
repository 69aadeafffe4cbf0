const built = require('./built.cjs');

// Spelled out, so that Node finds the names for an `import`.
module.exports = built.lock;
module.exports.lock = built.lock;
module.exports.unlock = built.unlock;
module.exports.lockSync = built.lockSync;
module.exports.unlockSync = built.unlockSync;
module.exports.check = built.check;
module.exports.checkSync = built.checkSync;
