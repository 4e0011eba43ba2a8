// Downloads the parts and files of a backup, and verifies them.
import { closeSync, mkdirSync, openSync, writeSync } from 'node:fs';
import { open } from 'node:fs/promises';
import type { Digest } from '../../clickhouse/hash/file-hash.ts';
import { pathBelow } from '../../storage/safe-path.ts';
import { Limiter, forEachConcurrently } from '../../concurrency/limiter.ts';
import { damaged, within } from '../errors.ts';
import type { ReuseFile } from '../formats/source.ts';
import type { BackupOperation } from '../operation.ts';
import { checkDigest, storedRows } from '../part-directory.ts';
import type { Progress } from '../progress.ts';
import { archivedParts, type Tap } from '../repository/archive-reader.ts';
import type { BackupRecord, StoredFile, TableRecord } from '../repository/records.ts';
import type { FileSink } from '../repository/tar-reader.ts';
import { sum } from '../sum.ts';
import type { LocalBlob } from './local-parts.ts';
import type { PartFolder, PartTotals } from './types.ts';

const BLOBS_AT_ONCE = 8;
const FILE_MODE = 0o640;

/** Rebuilds a backup's parts in folders, and checks every file against checksums.txt as it arrives. */
export class Downloader {
  private readonly operation: BackupOperation;
  private readonly backup: BackupRecord;
  private readonly slots = new Limiter(BLOBS_AT_ONCE);

  constructor(operation: BackupOperation, backup: BackupRecord) {
    this.operation = operation;
    this.backup = backup;
  }

  /** Downloads any of the record's parts. After a failure, their directories hold what had arrived by then. */
  async downloadParts(
    table: TableRecord,
    parts: PartFolder[],
    outerSignal: AbortSignal,
    reuse?: ReuseFile,
  ): Promise<PartTotals> {
    const totals = { rows: 0, bytes: 0 };
    if (parts.length === 0) return totals;
    const { repository } = this.operation;
    const blobs = this.extract(table, parts, totals, outerSignal);
    await forEachConcurrently(blobs, BLOBS_AT_ONCE, outerSignal, ({ root, file, digest }, signal) =>
      this.slots.run(() =>
        within(file, async () => {
          totals.bytes += digest.size;
          if (await reuse?.(digest, pathBelow(root, file)))
            return this.operation.progress?.advance(digest.size);
          const key = repository.layout.blob(digest.hash);
          const actual = await this.fetch(key, pathBelow(root, file), signal);
          checkDigest(`blob ${repository.place(key)}`, actual, digest);
        }),
      ),
    );
    totals.rows = sum(parts, ({ root, name }) => storedRows(root, name));
    return totals;
  }

  /** Writes what `Uploader.saveFile` stored to a new file, and throws unless its hash matches. */
  async downloadFile(file: StoredFile, path: string, signal: AbortSignal): Promise<void> {
    const { repository, name } = this.operation;
    const key = repository.layout.file(name, file.path);
    checkDigest(repository.place(key), await this.fetch(key, path, signal), file, 'its record');
  }

  /** Writes an object to a new file, and returns its digest. */
  async fetch(key: string, path: string, signal: AbortSignal): Promise<Digest> {
    signal.throwIfAborted();
    const { repository } = this.operation;
    const file = await open(path, 'wx', FILE_MODE);
    const digest = await repository
      .digestOf(key, (chunk) => {
        signal.throwIfAborted();
        writeWhole(file.fd, chunk);
        this.operation.progress?.advance(chunk.length);
      })
      .finally(() => file.close());
    if (!digest) throw damaged(`${repository.place(key)} does not exist`);
    return digest;
  }

  /** Writes the wanted parts' files from the archive, and yields those that are still to come. */
  private async *extract(
    table: TableRecord,
    parts: PartFolder[],
    totals: PartTotals,
    signal: AbortSignal,
  ): AsyncGenerator<LocalBlob> {
    const { repository, name } = this.operation;
    const roots = new Map(parts.map((part) => [part.name, part.root]));
    const files = new SmallFileWriter(this.operation.progress);
    const tap: Tap = (part, file, next) => {
      const root = roots.get(part);
      return root === undefined ? next : files.open(pathBelow(root, file), next);
    };
    try {
      for await (const part of archivedParts(repository, { name, backup: this.backup, table }, signal, tap)) {
        const root = roots.get(part.name);
        if (root === undefined) continue;
        if (part.faults[0]) throw damaged(part.faults[0].message);
        totals.bytes += part.bytes;
        for (const [file, digest] of part.blobs) yield { root, file, digest };
      }
    } finally {
      files.close();
    }
  }
}

/**
 * The write is synchronous, because a trip through the thread pool costs more than the copy into the page cache does.
 */
function writeWhole(file: number, chunk: Uint8Array): void {
  for (let at = 0; at < chunk.length;) at += writeSync(file, chunk, at);
}

/** Writes one file at a time. */
class SmallFileWriter {
  private readonly progress: Progress | undefined;
  private folder = '';
  private file: number | undefined;

  constructor(progress: Progress | undefined) {
    this.progress = progress;
  }

  open(path: string, next: FileSink): FileSink {
    const folder = path.slice(0, path.lastIndexOf('/'));
    if (folder !== this.folder) mkdirSync((this.folder = folder), { recursive: true, mode: 0o750 });
    const file = (this.file = openSync(path, 'wx', FILE_MODE));
    return {
      write: (chunk) => {
        writeWhole(file, chunk);
        this.progress?.advance(chunk.length);
        next.write(chunk);
      },
      end: () => {
        this.close();
        next.end();
      },
    };
  }

  close(): void {
    const { file } = this;
    this.file = undefined;
    if (file !== undefined) closeSync(file);
  }
}
