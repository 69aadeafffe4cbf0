import { Text } from '../assembly/portable/protocol.js';
import { drive } from './driver.js';
import type { Engine } from './engine.js';
import type { Settings } from './options.js';
import type { Pace, Work } from './work.js';

/** A key that is equal for all paths to one file, and gives the order in which files are locked. */
export function* rank(engine: Engine, path: string, settings: Settings, flags: number, pace: Pace): Work<string> {
  const { core } = engine;
  yield* drive(engine, core.exports.ranking(core.send(path), flags), pace, { settings, held: true, permit: undefined });
  return core.text(Text.Key);
}
