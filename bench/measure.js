// Interleaves contenders, and turns their samples into figures.

import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const KIB = Buffer.alloc(1024, 'x');

export function script(name) {
  return fileURLToPath(new URL(name, import.meta.url));
}

/** Runs one of the programs in `children/`, which prints its result as JSON. */
export function child(name, words, flags = []) {
  return JSON.parse(execFileSync(process.execPath, [...flags, script(`children/${name}`), ...words]));
}

/** Milliseconds. */
export async function time(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** A sampler of the microseconds for each of `count` synchronous calls. */
export function repeat(count, call) {
  const loop = () => {
    for (let i = 0; i < count; i++) call();
  };
  return async () => ((await time(loop)) * 1000) / count;
}

export function repeatAsync(count, call) {
  const loop = async () => {
    for (let i = 0; i < count; i++) await call();
  };
  return async () => ((await time(loop)) * 1000) / count;
}

/** Takes one sample of each contender in every round, each round starting with another. */
export async function interleave(samplers, rounds, warmups = 0) {
  const names = Object.keys(samplers);
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < warmups + rounds; round++) {
    for (const offset of names.keys()) {
      const name = names[(round + offset) % names.length];
      const sample = await samplers[name]();
      if (round >= warmups) samples[name].push(sample);
    }
  }
  return samples;
}

function quantile(values, fraction) {
  return values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * fraction)];
}

export function median(values) {
  return quantile(values, 0.5);
}

/** The samples of whichever contender has the lowest median. */
export function fastest(...contenders) {
  return contenders.reduce((best, next) => (median(next) < median(best) ? next : best));
}

/** `top / bottom` round by round: the median, and the quartiles as the spread. */
export function ratio(work, top, bottom, unit, target) {
  const ratios = top.map((sample, round) => sample / bottom[round]);
  const round = (value) => Number(value.toPrecision(3));
  return {
    work,
    value: median(ratios),
    spread: [quantile(ratios, 0.25), quantile(ratios, 0.75)],
    detail: `${round(median(top))} / ${round(median(bottom))} ${unit}`,
    ...target,
  };
}
