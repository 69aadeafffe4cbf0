// Runs one group in a process of its own, so that no library's hooks or warm code leak into another group.

const [name, directory, place] = process.argv.slice(2);
const { default: measure } = await import(`../groups/${name}.js`);
const figures = [];
for await (const some of measure(directory, place)) figures.push(...some);
console.log(JSON.stringify(figures));
