// Lists a server's tables, to compare the replicas of a shard.
import { BUILT_IN_DATABASES, type DatabaseInfo } from './catalog.ts';
import { holdsOwnTables } from './ddl/traits.ts';
import { isScratchTable } from './inner-tables.ts';
import { quoteString, type TableName } from './quote.ts';
import type { Sql } from './sql.ts';

export interface ListedTable extends TableName {
  /** Whether the table is replicated, by its own engine or by its database's. */
  replicated: boolean;
}

/** Inner tables are left out, because their names may differ between replicas. */
export async function readTableList(sql: Sql): Promise<ListedTable[]> {
  const databases = await sql.query<DatabaseInfo>(
    `SELECT name, engine FROM system.databases WHERE name NOT IN ${BUILT_IN_DATABASES}`,
  );
  const own = databases.filter(({ engine }) => holdsOwnTables(engine)).map(({ name }) => quoteString(name));
  if (own.length === 0) return [];
  const shared = new Set(databases.filter(({ engine }) => engine === 'Replicated').map(({ name }) => name));
  const tables = await sql.query<TableName & { engine: string }>(
    `SELECT database, name AS table, engine FROM system.tables WHERE database IN (${own.join(', ')}) ORDER BY database, name`,
  );
  return tables
    .filter((table) => !table.table.startsWith('.inner') && !isScratchTable(table))
    .map(({ engine, ...table }) => ({
      ...table,
      replicated: engine.startsWith('Replicated') || shared.has(table.database),
    }));
}
