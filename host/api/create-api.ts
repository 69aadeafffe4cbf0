import { Flag } from '../../assembly/portable/protocol.js';
import { oneCallSettings, switchOf } from '../contract/options.js';
import type { Api } from '../contract/types.js';
import { runAsync, runSync } from '../scheduling/work.js';
import { updateInBatch } from './batch.js';
import { callbackOf } from './change.js';
import type { Engine } from './engine.js';
import { LockFile as AnyLockFile } from './handles/lockfile.js';
import { createTempFile } from './handles/tempfile.js';
import { breakLock, lockStatus } from './status.js';
import { update } from './update.js';
import { readAll, updateAll } from './update-all.js';
import { jsonUpdate } from './update-json.js';
import { withLock } from './with-lock.js';
import { write, writeSync } from './write.js';

/** The public functions, bound to one file system. */
export function createApi(engine: Engine): Api {
  class LockFile extends AnyLockFile {
    constructor() {
      super(engine);
    }
  }
  Object.defineProperty(LockFile, 'name', { value: 'LockFile' });

  const api: Api = {
    writeFile: (path, data, options) => write(engine, path, data, options, Flag.NoLock),
    writeFileSync: (path, data, options) => writeSync(engine, path, data, options, Flag.NoLock),
    appendFile: (path, data, options) => write(engine, path, data, options, Flag.Append),
    appendFileSync: (path, data, options) => writeSync(engine, path, data, options, Flag.Append),
    update: async (path: unknown, change: unknown, options?: unknown) => {
      const call = [engine.path(path), callbackOf(change), oneCallSettings(options)] as const;
      return call[2].batch ? updateInBatch(engine.queue, ...call) : runAsync(update(engine, ...call, false));
    },
    updateSync: (path: unknown, change: unknown, options?: unknown) =>
      runSync(update(engine, engine.path(path), callbackOf(change), oneCallSettings(options), true)),
    updateJson: async (path, change, options) => api.update(...jsonUpdate(engine, path, change, options)),
    updateJsonSync: (path, change, options) => api.updateSync(...jsonUpdate(engine, path, change, options)),
    updateAll: (paths: unknown, change: unknown, options?: unknown) =>
      runAsync(updateAll(engine, paths, change, options, false)),
    updateAllSync: (paths: unknown, change: unknown, options?: unknown) =>
      runSync(updateAll(engine, paths, change, options, true)),
    readAll: (paths: unknown, options?: unknown) => runAsync(readAll(engine, paths, options, false)) as Promise<never>,
    readAllSync: (paths: unknown, options?: unknown) => runSync(readAll(engine, paths, options, true)) as never,
    withLock: (path, work, options) => runAsync(withLock(engine, path, work, options, false)) as Promise<never>,
    withLockSync: (path, work, options) => runSync(withLock(engine, path, work, options, true)) as never,
    LockFile,
    lock: (path, options) => new LockFile().hold(path, options),
    lockSync: (path, options) => new LockFile().holdSync(path, options),
    tempFile: async (options) => createTempFile(engine, options),
    tempFileSync: (options) => createTempFile(engine, options),
    lockStatus: (path, options) => lockStatus(engine, path, options),
    breakLock: (path, options) => breakLock(engine, path, options),
    cleanup: engine.cleanup,
    handleSignals: (enabled) => engine.platform.handleSignals(switchOf(enabled, 'enabled')),
  };
  return api;
}
