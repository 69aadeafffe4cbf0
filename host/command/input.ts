import type { Io } from '../bridge/platform.js';

const CHUNK_BYTES = 1 << 20;

/**
 * Standard input, each chunk valid until the next is taken. `process.stdin` would take a directory
 * or an unknown kind of descriptor for empty input, and the file would be wiped.
 */
export async function* standardInput(io: Io): AsyncIterable<Uint8Array> {
  const buffer = Buffer.allocUnsafeSlow(CHUNK_BYTES);
  try {
    for (let count = await io.read(0, buffer); count > 0; count = await io.read(0, buffer)) {
      yield buffer.subarray(0, count);
    }
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EOF') return;
    if (code !== 'EAGAIN') throw error;
    // Somebody made the descriptor non-blocking, and only the event loop can wait on that.
    yield* process.stdin;
  }
}
