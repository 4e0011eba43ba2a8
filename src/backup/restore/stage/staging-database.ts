// The database in which tables are built. It belongs to restores alone, and exists only while one is unfinished.
import { STAGING_DATABASE, type Catalog, type TableInfo } from '../../../clickhouse/catalog.ts';
import { ensureDatabase } from '../../../clickhouse/create-database.ts';
import { objectKey } from '../../../clickhouse/ddl/order.ts';
import { dropTable } from '../../../clickhouse/drop-table.ts';
import { ErrorCode, SqlError } from '../../../clickhouse/errors.ts';
import { quoteIdentifier, type TableName } from '../../../clickhouse/quote.ts';
import { forEachConcurrently } from '../../../concurrency/limiter.ts';
import { TABLES_AT_ONCE } from '../../operation.ts';
import { digest } from '../journal.ts';
import type { PlannedTable } from '../plan/contents.ts';
import type { Target } from '../target.ts';

/** Starts each staged name. All servers of one restore share it, so that none takes another's tables for leftovers. */
function prefixOf({ operation, options }: Target): string {
  return `r${digest([operation.name, options.restoreId]).slice(0, 12)}_`;
}

/** A name in the staging database, for whatever `subject` describes. */
export function privateName(target: Target, subject: unknown): TableName {
  return { database: STAGING_DATABASE, table: prefixOf(target) + digest(subject).slice(0, 20) };
}

export function stagedName(target: Target, table: PlannedTable): TableName {
  return privateName(target, objectKey(table));
}

/**
 * Whether the account may create the staging database, found out without creating it. A server that cannot tell, such
 * as 24.8, is taken to allow it.
 */
export async function mayStage({ sql }: Catalog): Promise<boolean> {
  try {
    const [answer] = await sql.query<{ result: number }>(
      `CHECK GRANT CREATE DATABASE ON ${quoteIdentifier(STAGING_DATABASE)}.*`,
    );
    return answer?.result !== 0;
  } catch (error) {
    if (error instanceof SqlError && error.kind === 'server') return true;
    throw error;
  }
}

/** Resolves to false if the account may not create it. */
export async function openStagingDatabase(catalog: Catalog): Promise<boolean> {
  try {
    await ensureDatabase(catalog, STAGING_DATABASE);
    return true;
  } catch (error) {
    if (error instanceof SqlError && error.code === ErrorCode.ACCESS_DENIED) return false;
    throw error;
  }
}

/** Drops what other restores have left, and those of our own tables that `isDone` accepts. */
export async function sweep(
  target: Target,
  catalog: Catalog,
  isDone: (table: TableInfo) => boolean,
  { dropEmpty = false } = {},
): Promise<void> {
  const all = await catalog.tables([STAGING_DATABASE]);
  const unwanted = all.filter((table) => !table.table.startsWith(prefixOf(target)) || isDone(table));
  await forEachConcurrently(unwanted, TABLES_AT_ONCE, new AbortController().signal, (table) =>
    dropTable(catalog, table),
  );
  if (!dropEmpty || unwanted.length < all.length) return;
  const name = quoteIdentifier(STAGING_DATABASE);
  const found = await catalog.sql.query(`SELECT 1 FROM system.databases WHERE name = '${STAGING_DATABASE}'`);
  if (found.length > 0) await catalog.sql.command(`DROP DATABASE IF EXISTS ${name}`);
}
