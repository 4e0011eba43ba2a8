// Uploads the large files of parts as blobs, which are named by their hash and stored only once.
import { open } from 'node:fs/promises';
import { FileHasher } from '../../clickhouse/hash/file-hash.ts';
import { fillFromFile } from '../../storage/bytes.ts';
import { pathBelow } from '../../storage/safe-path.ts';
import { Limiter, forEachConcurrently } from '../../concurrency/limiter.ts';
import { ignoreArchived } from '../../storage/store.ts';
import { retryableError } from '../errors.ts';
import type { BackupOperation } from '../operation.ts';
import { checkDigest } from '../part-directory.ts';
import { reportMissing, type LocalBlob } from './local-parts.ts';
import type { UploadTotals } from './types.ts';

const BLOBS_AT_ONCE = 16;

/** Stores the blobs that the repository lacks. It asks about each one, so the repository's size costs nothing. */
export class BlobUploader {
  private readonly operation: BackupOperation;
  private readonly totals: UploadTotals;
  private readonly slots = new Limiter(BLOBS_AT_ONCE);
  private readonly underWay = new Map<string, Promise<void>>();

  constructor(operation: BackupOperation, totals: UploadTotals) {
    this.operation = operation;
    this.totals = totals;
  }

  storeAll(blobs: Iterable<LocalBlob>, outerSignal: AbortSignal): Promise<void> {
    return forEachConcurrently(blobs, BLOBS_AT_ONCE, outerSignal, async (blob, signal) => {
      const { hash } = blob.digest;
      const duplicate = this.underWay.get(hash);
      if (duplicate) return duplicate.then(() => this.reuse(blob));
      const storing = this.slots.run(() => this.storeOne(blob, signal));
      this.underWay.set(hash, storing);
      await storing.finally(() => this.underWay.delete(hash));
    });
  }

  private reuse({ digest }: LocalBlob): void {
    this.totals.reusedBytes += digest.size;
    this.operation.progress?.advance(digest.size);
  }

  private async storeOne(blob: LocalBlob, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    const { repository, repair, warn } = this.operation;
    const { size, hash } = blob.digest;
    const key = repository.layout.blob(hash);
    const stored = await (repair ? repository.digestOf(key) : repository.store.stat(key)).catch(
      ignoreArchived,
    );
    if (stored?.size === size && (!('hash' in stored) || stored.hash === hash)) return this.reuse(blob);

    await this.upload(key, blob, signal);
    const arrived = await repository.store.stat(key);
    if (arrived?.size !== size)
      throw retryableError(
        `${repository.place(key)} has ${arrived?.size ?? 'no'} bytes after an upload of ${size}`,
      );
    this.totals.uploadedBlobs++;
    this.totals.uploadedBytes += size;
    if (stored && this.totals.repairedBlobs !== undefined) {
      this.totals.repairedBlobs++;
      warn(`replaced the damaged blob ${repository.place(key)} with ${blob.file}`);
    }
  }

  private async upload(key: string, { root, file, digest }: LocalBlob, signal: AbortSignal): Promise<void> {
    const handle = await open(pathBelow(root, file)).catch((error: unknown) =>
      reportMissing(error, file, digest),
    );
    const hasher = new FileHasher();
    const fill = async (buffer: Buffer): Promise<number> => {
      signal.throwIfAborted();
      const filled = await fillFromFile(handle, buffer);
      hasher.update(buffer.subarray(0, filled));
      // Throwing before the end is reported keeps a damaged file from ever becoming a blob.
      if (filled < buffer.length) checkDigest(file, hasher.digest(), digest);
      this.operation.progress?.advance(filled);
      return filled;
    };
    try {
      await this.operation.repository.store.upload(key, { sizeHint: digest.size, fill });
    } finally {
      await handle.close();
    }
  }
}
