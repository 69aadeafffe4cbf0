// Runs one row in a process of its own, so that no library's hooks or warm code leak into another row.

const [name, directory, place] = process.argv.slice(2);
const { default: measure } = await import(`../rows/${name}.js`);
console.log(JSON.stringify(await measure(directory, place)));
