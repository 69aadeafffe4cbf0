// Holds a lock for a second. When its input ends, it prints the machine's monotonic time just before the release.

const [library, file] = process.argv.slice(2);
const { lockSync } = await import(library);
// So that the release that counts has no code to compile.
lockSync(file).rollbackSync();
const held = lockSync(file);
console.log('held');
setTimeout(() => {
  const releasing = process.hrtime.bigint();
  held.rollbackSync();
  process.stdin.resume().on('end', () => console.log(String(releasing)));
}, 1000);
