const built = require('./built.cjs');

// Spelled out, so that Node finds the names for an `import`.
module.exports = built.writeFileAtomic ?? built;
module.exports.sync = built.sync;
