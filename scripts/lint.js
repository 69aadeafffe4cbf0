// `npm run lint`: Biome's linter and its check of the format, with a count of the files.

import { askTool, reportFiles } from './project.js';

const biome = (...words) => askTool('@biomejs/biome', 'biome', ['ci', '--error-on-warnings', ...words]);

const { status, stdout } = biome('--reporter=json', '--colors=off', '--max-diagnostics=none');
if (status !== 0) console.error(biome().stderr);
const { summary, diagnostics } = JSON.parse(stdout);
const faulty = new Set(diagnostics.filter(({ severity }) => severity !== 'info').map(({ location }) => location.path));
reportFiles(summary.changed + summary.unchanged, status === 0 ? 0 : Math.max(faulty.size, 1));
