// Uploads the content of one backup: its tables' blobs, archives and records, and other files.
import type { TableName } from '../../clickhouse/quote.ts';
import type { BackupOperation } from '../operation.ts';
import { sealRecord, type Archive, type StoredFile, type TableRecord } from '../repository/records.ts';
import { sum } from '../sum.ts';
import { ArchiveUploader } from './archive-uploader.ts';
import { BlobUploader } from './blob-uploader.ts';
import { EarlierArchives } from './earlier-archives.ts';
import { blobFiles, scanParts } from './local-parts.ts';
import { OwnObjects, type Chunks } from './own-objects.ts';
import type { PartFolder, PartTotals, UploadTotals } from './types.ts';

export interface SavedParts extends PartTotals {
  /** Goes into the `granule` field of the table's record. */
  archive: Archive;
}

export class Uploader {
  readonly totals: UploadTotals = { uploadedBytes: 0, uploadedBlobs: 0, reusedBytes: 0 };
  readonly objects: OwnObjects;
  private readonly operation: BackupOperation;
  private readonly blobs: BlobUploader;
  private readonly earlier: EarlierArchives;

  constructor(operation: BackupOperation) {
    this.operation = operation;
    if (operation.repair) this.totals.repairedBlobs = 0;
    this.objects = new OwnObjects(operation, this.totals);
    this.blobs = new BlobUploader(operation, this.totals);
    this.earlier = new EarlierArchives(operation);
  }

  /** Stores a table's large files as blobs and the others as one archive, under the disk `default`. */
  async saveParts(table: TableName, parts: PartFolder[], signal: AbortSignal): Promise<SavedParts> {
    if (parts.length === 0) return { rows: 0, bytes: 0, archive: { frames: [] } };
    const scanned = await scanParts(parts, signal);
    await this.blobs.storeAll(blobFiles(scanned.filter((part) => part.hasBlobs)), signal);
    const archives = new ArchiveUploader({ ...this.operation, signal }, this.objects, table, scanned);
    return {
      rows: sum(scanned, (part) => part.rows),
      bytes: sum(scanned, (part) => part.bytes),
      archive: await archives.store(await this.earlier.find(table)),
    };
  }

  /**
   * Stores any other file, of up to 80 GB, at `path` under the backup's prefix. Put the result in `granule.files` of
   * the table's or the backup's record, where verify and download find it.
   */
  async saveFile(path: string, chunks: Chunks): Promise<StoredFile> {
    const { repository, name } = this.operation;
    return { path, ...(await this.objects.upload(repository.layout.file(name, path), chunks)) };
  }

  /** Stores a table's record, and returns its size. */
  async saveTableRecord(record: TableRecord): Promise<number> {
    const { repository, name } = this.operation;
    const bytes = sealRecord(record);
    await this.objects.put(repository.layout.tableRecord(name, record), bytes);
    return bytes.length;
  }
}
