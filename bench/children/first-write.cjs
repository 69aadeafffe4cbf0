// Prints the milliseconds from before loading a library to the end of its first write, or lock.

const [name, how, file] = process.argv.slice(2);

async function main() {
  const start = process.hrtime.bigint();
  const loaded = how === 'require' ? require(name) : await import(name);
  const library = loaded.default ?? loaded;
  if (name === 'proper-lockfile') library.lockSync(file)();
  else (library.writeFileSync ?? library.sync)(file, 'x', { fsync: false });
  const elapsed = process.hrtime.bigint() - start;
  console.log(Number(elapsed) / 1e6);
}

main();
