import { Flag, Text } from '../../assembly/portable/protocol.js';
import type { Core } from '../bridge/core.js';
import { drive } from '../bridge/driver.js';
import { runSync, WaitContext } from '../scheduling/work.js';

/** Equal for two paths only if they are one file, and as a rule for all that are. */
export function fileKey(core: Core, path: string, flags: number): string {
  try {
    runSync(drive(core, core.exports.lockOrder(core.send(path), flags & Flag.NoFollow), new WaitContext(true)));
  } catch {
    // The call meets the same error when its turn comes.
    return path;
  }
  const key = core.text(Text.FileKey);
  return key.startsWith('/') ? core.resolved(key) : key;
}
