// Compresses an archive into independent zstd frames, and checks each frame's hash when it is read back.
import zstd from '@mongodb-js/zstd';
import { digestOf, type Digest } from '../../clickhouse/hash/file-hash.ts';
import { MiB, sourceFromChunks } from '../../storage/bytes.ts';
import { damaged } from '../errors.ts';
import { decompressStream } from './zstd-stream.ts';

// The native library takes whole buffers, so a stream is cut into independent zstd frames of this size.
const FRAME_INPUT_BYTES = MiB;
const MAX_FRAME_BYTES = 16 * MiB;
// Frames of incompressible data differ a little in size.
const SLACK_BYTES = 64 * 1024;
// Most of an archive is column data that ClickHouse has already compressed.
const LEVEL = 1;

/** Makes the input buffer of `compressFrames`, for a caller that reuses one across several streams. */
export function frameBuffer(): Buffer {
  return Buffer.allocUnsafe(FRAME_INPUT_BYTES);
}

/** Compresses a stream, and appends the digest of each frame to `frames`. */
export async function* compressFrames(
  chunks: AsyncIterator<Buffer> | Iterator<Buffer>,
  frames: Digest[],
  input = frameBuffer(),
): AsyncGenerator<Buffer> {
  const source = sourceFromChunks(chunks);
  for (let filled = await source.fill(input); filled > 0; filled = await source.fill(input)) {
    const frame = await zstd.compress(input.subarray(0, filled), LEVEL);
    frames.push(digestOf(frame));
    yield frame;
  }
}

/** Checks each frame against its digest before it is decompressed. */
export function decompressFrames(stream: AsyncIterable<Buffer>, frames: Digest[]): AsyncGenerator<Buffer> {
  return decompressStream(checkedFrames(stream, frames));
}

/** Yields each frame once its hash matches. A frame is valid only until the next is asked for. */
export async function* checkedFrames(
  stream: AsyncIterable<Buffer>,
  frames: Digest[],
): AsyncGenerator<Buffer> {
  const chunks = stream[Symbol.asyncIterator]();
  const source = sourceFromChunks(chunks);
  try {
    let room = Buffer.alloc(0);
    for (const [index, { size, hash }] of frames.entries()) {
      if (room.length < size) room = Buffer.allocUnsafe(Math.min(size + SLACK_BYTES, MAX_FRAME_BYTES));
      const frame = room.subarray(0, size);
      if ((await source.fill(frame)) !== size || digestOf(frame).hash !== hash) {
        throw damaged(`frame ${index + 1} of ${frames.length} does not match its recorded hash`);
      }
      yield frame;
    }
    if ((await source.fill(Buffer.alloc(1))) > 0) throw damaged('bytes follow the last recorded frame');
  } finally {
    await chunks.return?.();
  }
}
