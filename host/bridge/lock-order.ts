import { Text } from '../../assembly/portable/protocol.js';
import type { Settings } from '../contract/options.js';
import type { WaitContext, Work } from '../scheduling/work.js';
import type { Core } from './core.js';
import { drive } from './driver.js';

/** A key that is equal for all paths to one file, and gives the order in which files are locked. */
export function* lockOrderKey(
  core: Core,
  path: string,
  settings: Settings,
  flags: number,
  wait: WaitContext,
): Work<string> {
  yield* drive(core, core.exports.lockOrder(core.send(path), flags), wait, {
    settings,
    held: true,
  });
  return core.text(Text.Key);
}
