// How views connect the tables of a server.
import { groupByTable, type TableInfo } from '../../../clickhouse/catalog.ts';
import { referencesOf } from '../../../clickhouse/ddl/references.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { targetOf } from '../../../clickhouse/ddl/traits.ts';
import { innerName } from '../../../clickhouse/inner-tables.ts';
import { displayTable, quoteString, type TableName } from '../../../clickhouse/quote.ts';
import type { HostState } from '../host-state.ts';

/** A table that is refilled by INSERT would have its materialized views copy the rows onward. */
export async function viewsThatWouldFire(inserted: TableName[], local: HostState): Promise<string[]> {
  if (inserted.length === 0) return [];
  const viewsOf = await readViews(local);
  return inserted.flatMap((table) =>
    viewsOf(table).map(
      (view) =>
        `view ${displayTable(view)} would copy the rows restored into ${displayTable(table)} (detach or drop the view first)`,
    ),
  );
}

/** The views that an insert into a table sets off. */
async function readViews(host: HostState): Promise<(table: TableName) => TableName[]> {
  const databases = [...new Set(host.tables.map(({ database }) => quoteString(database)))];
  if (databases.length === 0) return () => [];
  const edges = groupByTable(
    await host.catalog.sql.query<TableName & { views: [string, string][] }>(
      `SELECT database, name AS table, arrayMap((d, t) -> [d, t], dependencies_database, dependencies_table) AS views
       FROM system.tables WHERE database IN (${databases.join(', ')})`,
    ),
  );
  return (source) => (edges(source)[0]?.views ?? []).map(([database, table]) => ({ database, table }));
}

/** Where a view, or a table that passes rows on, puts them. */
export function writtenBy(table: TableInfo | undefined): TableName[] {
  if (table?.engine === 'MaterializedView')
    return [
      targetOf(new Statement(table.query)) ?? {
        database: table.database,
        table: innerName({ owner: table, role: '' }),
      },
    ];
  const passesOn = table && ['Distributed', 'Buffer', 'Alias'].includes(table.engine);
  return passesOn ? referencesOf(new Statement(table.query), table.database) : [];
}
