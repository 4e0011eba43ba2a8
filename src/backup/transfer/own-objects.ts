// Writes the objects that belong to one backup alone (its records, archives and files), and confirms that they
// arrived.
import { digestOf, FileHasher, type Digest } from '../../clickhouse/hash/file-hash.ts';
import { sourceFromChunks } from '../../storage/bytes.ts';
import { isStorageError, StorageError, type CopiedRanges, type UploadOptions } from '../../storage/store.ts';
import { retryableError } from '../errors.ts';
import type { BackupOperation } from '../operation.ts';
import { mismatch } from '../part-directory.ts';
import type { Repository } from '../repository/repository.ts';
import { sum } from '../sum.ts';
import type { UploadTotals } from './types.ts';

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

interface Content {
  chunks: Chunks;
  sizeHint?: number;
}

// A copy only saves time, so it is soon given up.
const COPY_RETRY_MS = 2000;

/**
 * No write replaces an object, so a process that has lost the lock on the name, and does not know it yet, cannot
 * change what its successor wrote.
 */
export class OwnObjects {
  private readonly operation: BackupOperation;
  private readonly totals: UploadTotals;
  private readonly sizes = new Map<string, number>();

  constructor(operation: BackupOperation, totals: UploadTotals) {
    this.operation = operation;
    this.totals = totals;
  }

  async put(key: string, body: Buffer): Promise<void> {
    await this.write(
      key,
      () => this.operation.repository.store.put(key, body, { ifAbsent: true }),
      () => digestOf(body),
    );
  }

  upload(key: string, chunks: Chunks, sizeHint?: number): Promise<Digest> {
    const hasher = new FileHasher();
    return this.write(
      key,
      () => this.stream(key, { chunks, sizeHint }, (chunk) => hasher.update(chunk)),
      () => hasher.digest(),
    );
  }

  /** Has the store copy an object, and keeps the copy if `isSound` says so. False if it was not made or not kept. */
  async copy(from: string, key: string, size: number, isSound: () => Promise<boolean>): Promise<boolean> {
    const copying = this.operation.repository.store.copy(from, key, {
      ifAbsent: true,
      retryForMs: COPY_RETRY_MS,
    });
    if (!(await this.isKept(key, copying, isSound))) return false;
    this.sizes.set(key, size);
    this.totals.reusedBytes += size;
    return true;
  }

  /** As `copy`, for an object that begins with copied ranges and goes on with `content`. */
  async extend(
    head: CopiedRanges,
    key: string,
    content: Content,
    isSound: () => Promise<boolean>,
  ): Promise<boolean> {
    let sent = 0;
    const options = { head, retryForMs: COPY_RETRY_MS };
    const sending = this.stream(key, content, (chunk) => (sent += chunk.length), options);
    const isKept = await this.isKept(key, sending, isSound);
    this.totals.uploadedBytes += sent;
    if (!isKept) return false;
    const copied = sum(head.ranges, ({ size }) => size);
    this.sizes.set(key, copied + sent);
    this.totals.reusedBytes += copied;
    return true;
  }

  /** Asks the store whether all that it accepted is really there. */
  async confirm(repository: Repository): Promise<void> {
    const unconfirmed = new Map(this.sizes);
    for await (const { key, size } of repository.store.list(repository.layout.backup(this.operation.name))) {
      if (unconfirmed.get(key) === size) unconfirmed.delete(key);
    }
    const [key] = unconfirmed.keys();
    if (key !== undefined)
      throw retryableError(`${repository.place(key)} was removed or changed during the backup`);
  }

  private async isKept(
    key: string,
    making: Promise<void>,
    isSound: () => Promise<boolean>,
  ): Promise<boolean> {
    const isMade = await making.then(
      () => true,
      (error: unknown) => (error instanceof StorageError ? false : Promise.reject(error)),
    );
    if (isMade && (await isSound())) return true;
    await this.operation.repository.store.delete(key);
    return false;
  }

  private stream(
    key: string,
    { chunks, sizeHint }: Content,
    onChunk: (chunk: Buffer) => unknown,
    options: UploadOptions = {},
  ): Promise<void> {
    async function* watched(): AsyncGenerator<Buffer> {
      for await (const chunk of chunks) {
        onChunk(chunk);
        yield chunk;
      }
    }
    const content = watched();
    return this.operation.repository.store
      .upload(key, { ...sourceFromChunks(content), sizeHint }, { ...options, ifAbsent: true })
      .finally(() => content.return(undefined));
  }

  private async write(key: string, send: () => Promise<unknown>, sent: () => Digest): Promise<Digest> {
    const { repository } = this.operation;
    if (this.sizes.delete(key)) await repository.store.delete(key);
    await send().catch(async (error: unknown) => {
      if (!isStorageError(error, 'conflict')) throw error;
      // When an answer is lost, the retry collides with our own first attempt.
      if (mismatch(key, await repository.digestOf(key), sent()) === undefined) return;
      throw retryableError(`${repository.place(key)} was written by another process during the backup`);
    });
    const digest = sent();
    this.sizes.set(key, digest.size);
    this.totals.uploadedBytes += digest.size;
    return digest;
  }
}
