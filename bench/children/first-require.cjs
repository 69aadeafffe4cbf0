// The same as first-import.js, from CommonJS.

const [name, file] = process.argv.slice(2);
const start = process.uptime();
const library = require(name);
(library.writeFileSync ?? library.sync)(file, 'x', { fsync: false });
const elapsed = process.uptime() - start;
console.log(elapsed * 1000);
