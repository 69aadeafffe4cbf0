// Prints the milliseconds from before importing a library to the end of its first write.

const [name, file] = process.argv.slice(2);
const start = process.uptime();
const library = await import(name);
(library.writeFileSync ?? library.default.sync)(file, 'x', { fsync: false });
const elapsed = process.uptime() - start;
console.log(elapsed * 1000);
