// Counts the rows of tables that have no parts, and refuses a count that a row policy would falsify.
import type { Catalog } from './catalog.ts';
import type { Storage } from './ddl/traits.ts';
import { displayTable, quoteString, quoteTable, type TableName } from './quote.ts';
import type { Settings } from './sql.ts';

/** Settings under which a SELECT gives the rows of a table in their order, and none of a File table with no file. */
export function fullReadSettings(catalog: Catalog): Settings {
  return catalog.known({ engine_file_empty_if_not_exists: 1, max_threads: 1 });
}

/** No setting turns a row policy off, so a SELECT would leave rows out without a word. */
export async function refuseRowPolicy(catalog: Catalog, table: TableName): Promise<void> {
  if (!catalog.capabilities.has('users', 'storage')) return;
  const steps = await catalog.sql.query<{ explain: string }>(
    `EXPLAIN SELECT 1 FROM ${quoteTable(table)}`,
    fullReadSettings(catalog),
  );
  if (steps.some(({ explain }) => /Row.level/.test(explain)))
    throw new Error(
      `a row policy hides rows of ${displayTable(table)} from this account; exempt the account from it`,
    );
}

/** Counts a table that has no parts. An old server cannot count a Set or a Join, and gives 0. */
export async function countRows(catalog: Catalog, table: TableName, storage: Storage): Promise<number> {
  if (storage === 'blocks' && !catalog.capabilities.has('tables', 'total_rows')) return 0;
  if (storage === 'rows') await refuseRowPolicy(catalog, table);
  const [row] = await catalog.sql.query<{ n: string | null }>(
    storage === 'blocks'
      ? `SELECT total_rows AS n FROM system.tables
         WHERE database = ${quoteString(table.database)} AND name = ${quoteString(table.table)}`
      : `SELECT count() AS n FROM ${quoteTable(table)}`,
    fullReadSettings(catalog),
  );
  return Number(row?.n ?? 0);
}
