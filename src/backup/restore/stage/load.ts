// Hands fetched data to a table.
import { existsSync } from 'node:fs';
import { chown, cp, readdir, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { TableInfo } from '../../../clickhouse/catalog.ts';
import { displayTable, quoteIdentifier, quoteString, quoteTable } from '../../../clickhouse/quote.ts';
import { pathBelow } from '../../../storage/safe-path.ts';
import { needsChown, notMounted, pathOnDisk } from '../../data-volume.ts';
import { BackupError } from '../../errors.ts';
import { ROW_FORMATS } from '../../row-format.ts';
import type { Fetched, FetchedPart } from '../fetch/fetch.ts';
import type { PlannedTable } from '../plan/contents.ts';
import { MARK } from '../statements.ts';
import type { Target } from '../target.ts';

const PARTS_PER_STATEMENT = 100;

/** A replicated table would take the second of two identical parts for a repeated insert. */
export const WITHOUT_DEDUPLICATION = { insert_deduplicate: 0, deduplicate_insert: 'disable' };

export async function load(
  { operation, host }: Target,
  table: PlannedTable,
  into: TableInfo,
  { parts, dump }: Fetched,
): Promise<void> {
  const settings = host.catalog.known({
    ...WITHOUT_DEDUPLICATION,
    insert_allow_materialized_columns: 1,
    async_insert: 0,
    max_insert_threads: 1,
    max_execution_time: 0,
  });
  for (let start = 0; start < parts.length; start += PARTS_PER_STATEMENT) {
    const batch = parts.slice(start, start + PARTS_PER_STATEMENT);
    for (const part of batch) await offer(part, detachedPath(table, into, part));
    const commands = batch.map((part) => `ATTACH PART ${quoteString(part.name)}`);
    await operation.sql.command(`${MARK}ALTER TABLE ${quoteTable(into)} ${commands.join(', ')}`, settings);
  }
  if (dump === undefined) return;
  const columns = table.record.granule?.columns?.map(quoteIdentifier).join(', ');
  const insert = `INSERT INTO ${quoteTable(into)} (${columns}) FORMAT ${ROW_FORMATS[dump.format]}`;
  await operation.sql.insertFrom(MARK + insert, dump.path, settings);
}

/** Where ATTACH looks for a part. */
export function detachedPath(table: PlannedTable, into: TableInfo, { disk, name }: FetchedPart): string {
  if (table.makesDisk && into.dataPaths[0]) return pathBelow(into.dataPaths[0], `detached/${name}`);
  const path = pathOnDisk(into, disk);
  if (path === undefined) throw new BackupError(`its storage policy does not use disk "${disk.name}"`);
  return pathBelow(disk.path, `${path}/detached/${name}`);
}

async function offer(part: FetchedPart, to: string): Promise<void> {
  const from = pathBelow(part.root, part.name);
  const owner = await stat(dirname(to)).catch(() => Promise.reject(notMounted(part.disk)));
  if (existsSync(to)) throw new BackupError(`${to} is in the way; move or drop that detached part`);
  await rename(from, to).catch(async (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EXDEV') throw error;
    await cp(from, to, { recursive: true });
    await rm(from, { recursive: true });
  });
  if (!needsChown(owner)) return;
  const files = (await readdir(to, { recursive: true })).map((name) => pathBelow(to, name));
  for (const file of [to, ...files]) await chown(file, owner.uid, owner.gid);
}

/** Fails unless the server counts the rows that the backup records. */
export function compareRows(target: Target, table: PlannedTable, rows: number, expected: number): void {
  if (rows === expected) return;
  const difference = `the server counts ${rows} restored rows, and the backup records ${expected}`;
  // The record has what the source held in memory. That includes aborted inserts, and an old server cannot count it.
  const isInexact =
    table.storage === 'blocks' && (rows > 0 || !target.host.catalog.capabilities.has('tables', 'total_rows'));
  if (!isInexact) throw new BackupError(difference);
  target.countsDiffer(`table ${displayTable(table)}: ${difference}; all of its files were restored`);
}
