// Uploads one captured table, and writes its record.
import { createReadStream } from 'node:fs';
import { DEFAULT_DISK } from '../../clickhouse/catalog.ts';
import { parsePartName } from '../../clickhouse/part-name.ts';
import { listedFiles, storedRows } from '../part-directory.ts';
import type { PartitionFilter } from '../partitions.ts';
import { encodeName } from '../repository/layout.ts';
import type { StoredFile, TableRecord } from '../repository/records.ts';
import { sum } from '../sum.ts';
import type { PartTotals } from '../transfer/types.ts';
import type { Uploader } from '../transfer/uploader.ts';
import type { Dump, FrozenPart } from './capture.ts';
import type { CapturedTable } from './snapshot.ts';
import type { InventoryTable } from './inventory.ts';

export interface TableToSave extends CapturedTable {
  /** The table's CREATE statement, with its secrets unmasked. */
  query: string;
  /** True if only some of the table's partitions are saved. */
  partial: boolean;
}

export interface SavedTable extends PartTotals {
  recordBytes: number;
}

function partitionOf(part: { name: string }): string {
  return parsePartName(part.name).partition;
}

function partitionValues(table: InventoryTable): Map<string, string> {
  return new Map(table.parts.map((part) => [partitionOf(part), part.partition]));
}

export function chosenParts<Part extends { name: string }>(
  filter: PartitionFilter,
  table: InventoryTable,
  parts: Part[],
): Part[] {
  if (!filter.appliesTo(table)) return parts;
  const values = partitionValues(table);
  return parts.filter((part) =>
    filter.takes(table, { id: partitionOf(part), value: values.get(partitionOf(part)) }),
  );
}

/** Uploads a captured table's parts or rows, and then its record. */
export async function saveTable(
  uploader: Uploader,
  saving: TableToSave,
  signal: AbortSignal,
): Promise<SavedTable> {
  const { table, parts, dump, omitted } = saving;
  const saved = await uploader.saveParts(table, parts, signal);
  const file = dump && (await saveDump(uploader, table, dump, signal));
  const rows = dump?.rows ?? saved.rows;
  const bytes = file?.size ?? saved.bytes;
  const hasParts = parts.length > 0;
  const recordBytes = await uploader.saveTableRecord({
    table: table.table,
    database: table.database,
    uuid: table.uuid || undefined,
    parts: hasParts ? { [DEFAULT_DISK]: parts.map(({ name }) => ({ name })) } : {},
    query: saving.query,
    size: hasParts ? { [DEFAULT_DISK]: bytes } : {},
    total_bytes: bytes || undefined,
    metadata_only: omitted !== undefined,
    granule: {
      rows,
      ...saved.archive,
      ...(hasParts && describeParts(table, parts)),
      ...(file && { files: [file], columns: dump.columns }),
      omitted,
      partial: saving.partial || undefined,
    },
  });
  return { rows, bytes, recordBytes };
}

function describeParts(table: InventoryTable, parts: FrozenPart[]): Partial<TableRecord['granule']> {
  const sizes = new Map(table.parts.map(({ name, bytes }) => [name, bytes]));
  const used = new Set(parts.map(partitionOf));
  return {
    parts: parts.map(({ name, root, disk }) => ({
      name,
      disk: disk === DEFAULT_DISK ? undefined : disk,
      rows: storedRows(root, name),
      bytes: sizes.get(name) ?? sum([...listedFiles(root, name).values()], ({ size }) => size),
    })),
    partitions: Object.fromEntries([...partitionValues(table)].filter(([id]) => used.has(id))),
    hides_rows: table.parts.some(({ hidesRows }) => hidesRows) || undefined,
  };
}

function saveDump(
  uploader: Uploader,
  table: InventoryTable,
  { files, format }: Dump,
  signal: AbortSignal,
): Promise<StoredFile> {
  async function* content(): AsyncGenerator<Buffer> {
    for (const file of files) yield* createReadStream(file, { signal });
  }
  return uploader.saveFile(
    `rows/${encodeName(table.database)}/${encodeName(table.table)}.${format}`,
    content(),
  );
}
