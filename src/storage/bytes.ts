// Helpers that move bytes between files, streams of chunks and an object store.
import type { FileHandle } from 'node:fs/promises';
import { ignoreNotFound, StorageError, type ByteSource, type ObjectStore } from './store.ts';

export const MiB = 1024 * 1024;

/** Joins chunks that may be reused as soon as the next is asked for. */
export async function concatChunks(
  chunks: AsyncIterable<Buffer>,
  limit: number,
  what: string,
): Promise<Buffer> {
  const copies: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > limit) throw new StorageError(`${what} is larger than ${limit} bytes`, 'refused');
    copies.push(Buffer.from(chunk));
  }
  return Buffer.concat(copies);
}

/** Reads on from the file's position until the buffer is full or the file ends. */
export async function fillFromFile(file: FileHandle, buffer: Buffer): Promise<number> {
  let filled = 0;
  while (filled < buffer.length) {
    const { bytesRead } = await file.read(buffer, filled, buffer.length - filled, null);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return filled;
}

export function sourceFromChunks(chunks: AsyncIterator<Buffer> | Iterator<Buffer>): ByteSource {
  let rest: Buffer = Buffer.alloc(0);
  return {
    async fill(buffer) {
      let filled = 0;
      while (filled < buffer.length) {
        if (rest.length === 0) {
          const next = await chunks.next();
          if (next.done) break;
          rest = next.value;
        }
        const copied = rest.copy(buffer, filled);
        rest = rest.subarray(copied);
        filled += copied;
      }
      return filled;
    },
  };
}

/** Reads a small object into memory; `undefined` if there is none. */
export function readWhole(store: ObjectStore, key: string, limit = 64 * MiB): Promise<Buffer | undefined> {
  return concatChunks(store.read(key), limit, `${store.location}/${key}`).catch(ignoreNotFound);
}
