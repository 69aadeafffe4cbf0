// `npm run typecheck`: TypeScript on the host and AssemblyScript on the core, with a count of the source files.

import fs from 'node:fs';
import path from 'node:path';
import asc from 'assemblyscript/asc';
import { askTool, reportFiles, root } from './project.js';

const DIAGNOSTIC_ERROR = 3;

function checkHost() {
  const { status, stdout, stderr } = askTool('typescript', 'tsc', ['--noEmit', '--listFiles', '--pretty', 'false']);
  const lines = stdout.split(/\r?\n/);
  const messages = lines.filter((line) => !path.isAbsolute(line)).join('\n') + stderr;
  if (status !== 0) console.error(messages);
  const faulty = messages.match(/^.+?(?=\(\d+,\d+\): error)/gm) ?? (status === 0 ? [] : ['tsconfig.json']);
  return { read: lines.filter(path.isAbsolute), faulty };
}

async function checkCore(entry, target) {
  const read = [];
  const faulty = [];
  const words = [entry, '--target', target, '--noEmit', '--optimizeLevel', '0', '--shrinkLevel', '0'];
  const { error, stderr } = await asc.main(words, {
    readFile(name, folder) {
      const file = path.resolve(folder, name);
      if (!fs.existsSync(file)) return null;
      if (file.endsWith('.ts')) read.push(file);
      return fs.readFileSync(file, 'utf8');
    },
    reportDiagnostic({ category, range }) {
      if (category === DIAGNOSTIC_ERROR && range) faulty.push(range.source.normalizedPath);
    },
  });
  if (error) console.error(`${stderr}${error.message}`);
  return { read, faulty: error && faulty.length === 0 ? [entry] : faulty };
}

const countFiles = (files) => new Set(files.map((file) => path.resolve(file))).size;

process.chdir(root);
const results = [
  checkHost(),
  await checkCore('assembly/library/exports.ts', 'library'),
  await checkCore('assembly/command/main.ts', 'command'),
  await checkCore('assembly/index.ts', 'command'),
];
const ours = results.flatMap(({ read }) => read).filter((file) => !file.includes('node_modules'));
const faulty = results.flatMap((result) => result.faulty);
reportFiles(countFiles([...ours, ...faulty]), countFiles(faulty));
