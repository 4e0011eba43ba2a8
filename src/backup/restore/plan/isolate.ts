// Turns a backup's schema into one that a throwaway server can hold without touching anything else.
import { dependenciesOf, reachable, type SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { dictionarySource, referencesOf } from '../../../clickhouse/ddl/references.ts';
import { withoutReplication } from '../../../clickhouse/ddl/replication.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { withStorage } from '../../../clickhouse/ddl/storage-clauses.ts';
import { isRefreshable, reachesOutside } from '../../../clickhouse/ddl/traits.ts';
import type { Contents } from './contents.ts';

/** Every table with rows stays. Returns the objects that were taken out. */
export function isolate(contents: Contents): SchemaObject[] {
  const outerDatabases = contents.databases.filter(({ query }) => reachesOutside(new Statement(query)));
  const withRows = contents.tables.filter(({ storage }) => storage !== 'none');
  const others = contents.tables.filter(({ storage }) => storage === 'none');
  const dependencies = dependenciesOf(contents.tables);
  const outer = others.filter(({ query, database }) => {
    const statement = new Statement(query);
    const readsOuterDatabase = referencesOf(statement, database).some((to) =>
      outerDatabases.some(({ name }) => name === to.database),
    );
    return readsOuterDatabase || reachesOutside(statement) || isRefreshable(statement);
  });
  const unwanted = reachable(outer, (cause) =>
    others.filter((table) => dependencies.get(table)?.includes(cause)),
  );

  // A column's default may name a dictionary, which must then exist. It gets a source with no rows.
  for (const needed of withRows.flatMap((table) => dependencies.get(table) ?? [])) {
    const statement = new Statement(needed.query);
    const source = dictionarySource(statement);
    if (source && unwanted.delete(needed))
      needed.query = statement.edited([statement.replace(source, 'NULL()')]);
  }

  contents.databases = contents.databases.filter((database) => !outerDatabases.includes(database));
  contents.tables = contents.tables.filter((table) => !unwanted.has(table));
  contents.globals = contents.globals.filter(({ kind }) => kind === 'function');
  for (const database of contents.databases) database.query = withoutReplication(database.query);
  for (const table of contents.tables) {
    if (table.inner && unwanted.has(table.inner.owner)) table.inner = undefined;
    table.query = withoutServerSpecifics(withStorage(withoutReplication(table.query)));
  }
  return [...outerDatabases, ...unwanted];
}

/** The source's users and its rollup rules are not here. */
function withoutServerSpecifics(query: string): string {
  const statement = new Statement(query);
  const engine = statement.engine();
  const definer = statement.clause('DEFINER =');
  return statement.edited([
    ...(engine?.name === 'GraphiteMergeTree' ? [statement.replace(engine, 'MergeTree')] : []),
    ...(definer === undefined
      ? []
      : [statement.replace({ from: definer + 2, to: definer + 3 }, 'CURRENT_USER')]),
  ]);
}
