// Downloads a backup into a local directory, as plain parts and definitions.
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename, rm, statfs, writeFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { parsePartName } from '../clickhouse/part-name.ts';
import { displayTable } from '../clickhouse/quote.ts';
import { forEachConcurrently } from '../concurrency/limiter.ts';
import { pathBelow } from '../storage/safe-path.ts';
import { BackupError, damaged, within } from './errors.ts';
import { type BackupOperation, cleanUp, TABLES_AT_ONCE } from './operation.ts';
import { PartitionFilter } from './partitions.ts';
import { checkName, tablePath } from './repository/layout.ts';
import { encodeRecord, type BackupRecord, type StoredFile, type TableRecord } from './repository/records.ts';
import { checkSelection, refuseUnmatched, TableFilter, type SelectionOptions } from './selection.ts';
import { sum } from './sum.ts';
import type { Downloader } from './transfer/downloader.ts';
import { readBackup } from './transfer/read-backup.ts';

export interface DownloadOptions extends Pick<SelectionOptions, 'tables' | 'partitions' | 'schema'> {
  /** The backup's folder is made inside it. */
  to: string;
}

export interface DownloadResult {
  path: string;
  tables: number;
  rows: number;
  bytes: number;
}

/** A table, and as much of its content as was asked for. */
interface Chosen {
  record: TableRecord;
  partsByDisk: [string, string[]][];
  files: StoredFile[];
  isWhole: boolean;
  /** Only its definition was asked for. */
  isSchemaOnly: boolean;
}

/** Writes a backup as plain parts and definitions, with no server. Its folder appears only once all is verified. */
export async function downloadBackup(
  operation: BackupOperation,
  options: DownloadOptions,
): Promise<DownloadResult> {
  checkSelection(options);
  const path = resolve(options.to, checkName('backup name', operation.name));
  if (existsSync(path)) throw new BackupError(`${path} already exists; remove it, or name another --to`);
  return readBackup(operation, async (held, backup, downloader) => {
    const tables = await chooseTables(held, backup, options);
    const draft = `${path}~${randomUUID()}`;
    await mkdir(draft, { recursive: true, mode: 0o750 });
    try {
      const expectedBytes = sum(tables, bytesOf);
      await requireSpace(dirname(path), expectedBytes);
      held.progress?.begin('download', expectedBytes);
      const totals = { rows: 0, bytes: 0 };
      await forEachConcurrently(tables, TABLES_AT_ONCE, held.signal, (table, signal) =>
        within(`table ${displayTable(table.record)}`, async () => {
          const { rows, bytes } = await writeTable(downloader, table, draft, signal);
          totals.rows += rows;
          totals.bytes += bytes;
        }),
      );
      await writeFiles(downloader, backup.granule?.files ?? [], draft, held.signal);
      if (!backup.granule) await writeUnlistedFiles(held, downloader, draft);
      await writeRecord(`${draft}/metadata.json`, {
        ...backup,
        // Without the `cas` field, clickhouse-backup takes the directory for a local backup of its own.
        cas: undefined,
        data_size: totals.bytes,
        tables: tables.map(({ record: { database, table } }) => ({ database, table })),
        granule: backup.granule && { ...backup.granule, rows: totals.rows },
      });
      await rename(draft, path);
      return { path, tables: tables.length, ...totals };
    } finally {
      await cleanUp(operation, `remove ${draft}`, () => rm(draft, { recursive: true, force: true }));
    }
  });
}

async function chooseTables(
  operation: BackupOperation,
  backup: BackupRecord,
  options: DownloadOptions,
): Promise<Chosen[]> {
  const [tables, partitions] = [new TableFilter(options), new PartitionFilter(options.partitions)];
  const records = await operation.repository.readTables(
    operation.name,
    backup,
    operation.signal,
    tables.mayTake,
  );
  const chosen = tables.tables(records).map((record): Chosen => {
    const takes = (id: string): boolean =>
      !options.schema && partitions.takes(record, { id, value: record.granule?.partitions?.[id] });
    const partsByDisk = Object.entries(record.parts ?? {}).map(([disk, parts]): [string, string[]] => [
      disk,
      (parts ?? []).map(({ name }) => name).filter((name) => takes(parsePartName(name).partition)),
    ]);
    return {
      record,
      partsByDisk: partsByDisk.filter(([, names]) => names.length > 0),
      files: record.granule?.files?.filter(() => takes('all')) ?? [],
      isWhole: !options.schema && !partitions.appliesTo(record),
      isSchemaOnly: options.schema ?? false,
    };
  });
  refuseUnmatched([...tables.unmatched(records, backup.databases ?? []), ...partitions.unmatched()]);
  return chosen;
}

/**
 * The size of what was chosen. It is zero for some partitions of a backup by clickhouse-backup, which records no
 * part's size.
 */
function bytesOf({ record, partsByDisk, files, isWhole }: Chosen): number {
  if (isWhole) return record.total_bytes ?? 0;
  const names = new Set(partsByDisk.flatMap(([, parts]) => parts));
  const parts = record.granule?.parts?.filter(({ name }) => names.has(name)) ?? [];
  return sum(parts, ({ bytes }) => bytes) + sum(files, ({ size }) => size);
}

async function requireSpace(folder: string, needed: number): Promise<void> {
  const { bavail, bsize } = await statfs(folder);
  if (bavail * bsize < needed)
    throw new BackupError(`${folder} has ${bavail * bsize} bytes free, and the download needs ${needed}`);
}

async function writeTable(
  downloader: Downloader,
  { record, partsByDisk, files, isWhole, isSchemaOnly }: Chosen,
  folder: string,
  signal: AbortSignal,
): Promise<{ rows: number; bytes: number }> {
  const { granule } = record;
  const parts = partsByDisk.flatMap(([disk, names]) =>
    names.map((name) => ({ name, root: pathBelow(folder, `shadow/${tablePath(record)}/${disk}`) })),
  );
  const written = await downloader.downloadParts(record, parts, signal);
  await writeFiles(downloader, files, folder, signal);
  const rows = files.length > 0 ? (granule?.rows ?? 0) : written.rows;
  if (isWhole && granule && rows !== granule.rows)
    throw damaged(`its parts hold ${rows} rows, and the backup records ${granule.rows}`);
  const bytes = written.bytes + sum(files, ({ size }) => size);
  await writeRecord(`${folder}/metadata/${tablePath(record)}.json`, {
    ...record,
    parts: Object.fromEntries(partsByDisk.map(([disk, names]) => [disk, names.map((name) => ({ name }))])),
    size: isWhole ? record.size : undefined,
    total_bytes: bytes,
    metadata_only: isSchemaOnly || record.metadata_only,
    granule: granule && {
      rows,
      files,
      columns: granule.columns,
      omitted: granule.omitted ?? (isSchemaOnly ? 'schema' : undefined),
      partial: granule.partial ?? (isWhole || isSchemaOnly ? undefined : true),
    },
  });
  return { rows, bytes };
}

async function writeFiles(
  downloader: Downloader,
  files: StoredFile[],
  folder: string,
  signal: AbortSignal,
): Promise<void> {
  for (const file of files) {
    const path = pathBelow(folder, file.path);
    await mkdir(dirname(path), { recursive: true });
    await downloader.downloadFile(file, path, signal);
  }
}

/**
 * Downloads the access, configuration and collection files of a backup by clickhouse-backup, whose record neither
 * names nor hashes them.
 */
async function writeUnlistedFiles(
  operation: BackupOperation,
  downloader: Downloader,
  folder: string,
): Promise<void> {
  const { store, layout } = operation.repository;
  const root = layout.backup(operation.name);
  for (const kind of ['access', 'configs', 'named_collections']) {
    for await (const { key } of store.list(`${root}/${kind}`)) {
      const path = pathBelow(folder, key.slice(root.length + 1));
      await mkdir(dirname(path), { recursive: true });
      await downloader.fetch(key, path, operation.signal);
    }
  }
}

async function writeRecord(path: string, record: object): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, encodeRecord(record), { flag: 'wx', mode: 0o640 });
}
