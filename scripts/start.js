// `npm start`: the tour, or with arguments the command.

import './ready.js';

// npm runs scripts in the project's root, but paths mean what they did where it was typed.
process.chdir(process.env.INIT_CWD ?? '.');
await import(process.argv.length > 2 ? '../dist/bin.js' : '../examples/tour.js');
