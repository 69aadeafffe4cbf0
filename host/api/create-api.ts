import type { CoreFile } from '../bridge/core-file.js';
import { switchOf } from '../contract/options.js';
import type { Api } from '../contract/types.js';
import type { UpdateCall, WriteCall } from '../queue/call.js';
import { InputStream } from '../queue/input-stream.js';
import { runAsync, runSync } from '../scheduling/work.js';
import { Calls } from './calls.js';
import type { Engine } from './engine.js';
import { LockFile as AnyLockFile } from './handles/lockfile.js';
import { createTempFile } from './handles/tempfile.js';
import { breakLock, lockStatus } from './status.js';
import { jsonUpdate } from './update-json.js';
import { workUnder } from './with-lock.js';

/** What an `update` returns. The error of its own `change` comes before that of the commit. */
function resultOf({ updates: [{ changed, thrown }] }: UpdateCall, failure?: [unknown]): boolean {
  const error = thrown ?? failure;
  if (error) throw error[0];
  return changed;
}

/** The public functions, bound to one file system. */
export function createApi(engine: Engine): Api {
  class LockFile extends AnyLockFile {
    constructor() {
      super(engine);
    }
  }
  Object.defineProperty(LockFile, 'name', { value: 'LockFile' });

  const later = new Calls(engine, false);
  const now = new Calls(engine, true);

  async function write(kind: WriteCall['kind'], path: unknown, data: unknown, options: unknown): Promise<void> {
    const call = later.write(kind, path, data, options);
    const result = engine.run(call) as Promise<void>;
    const { data: stream } = call;
    if (!(stream instanceof InputStream)) return result;
    return result.catch((error) => {
      stream.abandon();
      throw error;
    });
  }

  async function update(path: unknown, change: unknown, options?: unknown): Promise<boolean> {
    const call = later.update(path, change, options);
    try {
      await engine.run(call);
    } catch (error) {
      return resultOf(call, [error]);
    }
    return resultOf(call);
  }

  function updateSync(path: unknown, change: unknown, options?: unknown): boolean {
    const call = now.update(path, change, options);
    try {
      engine.runSync(call);
    } catch (error) {
      return resultOf(call, [error]);
    }
    return resultOf(call);
  }

  return {
    writeFile: (path, data, options) => write('write', path, data, options),
    writeFileSync: (path, data, options) => void engine.runSync(now.write('write', path, data, options)),
    appendFile: (path, data, options) => write('append', path, data, options),
    appendFileSync: (path, data, options) => void engine.runSync(now.write('append', path, data, options)),
    update,
    updateSync,
    updateJson: async (path, change, options) => update(...jsonUpdate(engine, path, change, options)),
    updateJsonSync: (path, change, options) => updateSync(...jsonUpdate(engine, path, change, options)),
    updateAll: async (paths: unknown, change: unknown, options?: unknown) =>
      (await engine.run(later.updateAll(paths, change, options))) as boolean,
    updateAllSync: (paths: unknown, change: unknown, options?: unknown) =>
      engine.runSync(now.updateAll(paths, change, options)) as boolean,
    readAll: async (paths: unknown, options?: unknown) => (await engine.run(later.readAll(paths, options))) as never,
    readAllSync: (paths: unknown, options?: unknown) => engine.runSync(now.readAll(paths, options)) as never,
    withLock: async (path, work, options) =>
      (await engine.run(later.withLock('with-lock', path, work, options))) as never,
    withLockSync: (path, work, options) => engine.runSync(now.withLock('with-lock', path, work, options)) as never,
    withReadLock: async (path, work, options) => {
      const call = later.withLock('read-lock', path, work, options);
      return (await runAsync(workUnder((await engine.run(call)) as CoreFile, call))) as never;
    },
    withReadLockSync: (path, work, options) => {
      const call = now.withLock('read-lock', path, work, options);
      return runSync(workUnder(engine.runSync(call) as CoreFile, call)) as never;
    },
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
}
