const { withCallbacks } = require('../built.cjs');

// Spelled out, so that Node finds the names for an `import`.
module.exports.lock = withCallbacks.lock;
module.exports.unlock = withCallbacks.unlock;
module.exports.check = withCallbacks.check;
module.exports.getLocks = withCallbacks.getLocks;
