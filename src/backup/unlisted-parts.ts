// Refuses lazily loaded tables, whose parts the server leaves out of `system.parts`.
import { tableKey, type Catalog } from '../clickhouse/catalog.ts';
import { displayTable, type TableName } from '../clickhouse/quote.ts';
import { BackupError, listProblems } from './errors.ts';

/** Such a table would pass for empty, because every check of a MergeTree table relies on `system.parts`. */
export async function refuseUnlistedParts(catalog: Catalog, tables: TableName[]): Promise<void> {
  const wanted = new Set(tables.map(tableKey));
  const unlisted = (await catalog.withUnlistedParts()).filter((table) => wanted.has(tableKey(table)));
  if (unlisted.length === 0) return;
  throw new BackupError(
    `the server does not list the parts of tables that lazy_load_tables has loaded (run DETACH TABLE and ATTACH TABLE on each): ${listProblems(unlisted.map(displayTable))}`,
  );
}
