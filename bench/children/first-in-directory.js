// Prints the milliseconds of this process's first write without a lock in a directory, after one in another.

const [library, other, directory] = process.argv.slice(2);
const { writeFileSync } = await import(library);
const options = { lock: false, fsync: false };
writeFileSync(`${other}/file`, 'x', options);
const start = performance.now();
writeFileSync(`${directory}/file`, 'x', options);
console.log(performance.now() - start);
