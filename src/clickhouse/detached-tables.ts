// Lists the tables that are detached on a server.
import { ErrorCode, SqlError } from './errors.ts';
import { quoteString, quoteTable, type TableName } from './quote.ts';
import type { Sql } from './sql.ts';

const NO_DEFINITION: (number | undefined)[] = [
  ErrorCode.UNKNOWN_TABLE,
  ErrorCode.CANNOT_GET_CREATE_TABLE_QUERY,
];

/**
 * The tables that ATTACH would bring back. `databases` must hold their own tables, because the server fails the
 * whole query when it meets another kind. Versions before 24.8 cannot tell, and give none.
 */
export async function readDetachedTables(
  sql: Sql,
  databases: string[],
  wanted: (table: TableName) => boolean = () => true,
): Promise<TableName[]> {
  if (databases.length === 0) return [];
  const filter = `database IN (${databases.map(quoteString).join(', ')})`;
  // 24.8 also lists dropped tables, even one whose name another table has taken since.
  const listed = await sql
    .query<TableName>(
      `SELECT database, table FROM system.detached_tables
       WHERE ${filter} AND (database, table) NOT IN (SELECT database, name FROM system.tables WHERE ${filter})`,
    )
    .catch((error: unknown) => {
      if (error instanceof SqlError && error.code === ErrorCode.UNKNOWN_TABLE) return [];
      throw error;
    });
  const detached: TableName[] = [];
  for (const table of listed.filter(wanted)) if (await hasDefinition(sql, table)) detached.push(table);
  return detached;
}

/** A definition that the server cannot show for another reason still counts, since its table may hold rows. */
async function hasDefinition(sql: Sql, table: TableName): Promise<boolean> {
  try {
    await sql.query(`SHOW CREATE TABLE ${quoteTable(table)}`);
    return true;
  } catch (error) {
    if (!(error instanceof SqlError) || error.kind !== 'server' || error.retryable) throw error;
    return !NO_DEFINITION.includes(error.code);
  }
}
