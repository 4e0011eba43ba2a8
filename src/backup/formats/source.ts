// The interface through which a restore reads a backup of any format.
import type { Digest } from '../../clickhouse/hash/file-hash.ts';
import type { TableName } from '../../clickhouse/quote.ts';
import type { BackupRecord, StoredFile, TableRecord } from '../repository/records.ts';
import type { PartFolder } from '../transfer/types.ts';

/** Puts a file with this content at `path` without a download, if it can, and resolves to whether it did. */
export type ReuseFile = (digest: Digest, path: string) => Promise<boolean>;

/** A backup of any format, as a restore reads it. Every file is checked against its hash as it arrives. */
export interface BackupSource {
  readonly record: BackupRecord;
  /** A damaged record is an error only if `isNeeded` accepts its table. */
  readTables(isNeeded: (table: TableName) => boolean): Promise<TableRecord[]>;
  /** Writes each part into its folder. */
  writeParts(
    table: TableRecord,
    parts: PartFolder[],
    signal: AbortSignal,
    reuse: ReuseFile,
  ): Promise<unknown>;
  /** Writes a file that belongs to no part, such as the rows of a Log table. */
  writeFile(file: StoredFile, path: string, signal: AbortSignal): Promise<void>;
}
