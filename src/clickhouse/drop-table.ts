// Drops a table, view or dictionary past the server's size limit and dependency checks.
import type { Catalog } from './catalog.ts';
import { Statement } from './ddl/statement.ts';
import { ErrorCode, SqlError } from './errors.ts';
import { ownershipOf } from './inner-tables.ts';
import { quoteTable, type TableName } from './quote.ts';

/** Drops a table, view or dictionary whatever its size, and whatever depends on it. */
export async function dropTable(catalog: Catalog, table: TableName & { query: string }): Promise<void> {
  try {
    await sendDrop(catalog, table);
  } catch (error) {
    const isTooLarge =
      error instanceof SqlError && error.code === ErrorCode.TABLE_SIZE_EXCEEDS_MAX_DROP_SIZE_LIMIT;
    if (!isTooLarge) throw error;
    // Up to 25.8 at least, a view drops its inner table under the server's limit, not under the statement's.
    const all = await catalog.tables([table.database]);
    const innerTables = all.filter((other) => ownershipOf(other, all)?.owner.table === table.table);
    if (innerTables.length === 0) throw error;
    for (const inner of innerTables) await sendDrop(catalog, inner);
    await sendDrop(catalog, table);
  }
}

function sendDrop(catalog: Catalog, table: TableName & { query: string }): Promise<void> {
  const type = new Statement(table.query).header().type === 'DICTIONARY' ? 'DICTIONARY' : 'TABLE';
  return catalog.sql.command(
    `DROP ${type} IF EXISTS ${quoteTable(table)}${catalog.capabilities.tableUuids ? ' SYNC' : ''}`,
    catalog.forceDropSettings(),
  );
}
