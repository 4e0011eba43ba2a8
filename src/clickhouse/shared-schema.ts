// Reads a Replicated database's tables from ZooKeeper, whether or not this server has the database.
import type { Catalog } from './catalog.ts';
import { withHeader } from './ddl/rename.ts';
import { Statement } from './ddl/statement.ts';
import { quoteIdentifier, quoteString, type TableName } from './quote.ts';
import { readListedTables } from './replicated-databases.ts';

/** A table, view or dictionary that every replica of the database makes by itself. */
export interface SharedTable extends TableName {
  uuid: string;
  query: string;
}

/** The tables at a database's ZooKeeper path, as they would be in `database`. None if the path is absent. */
export async function readSharedSchema(
  catalog: Catalog,
  database: string,
  path: string,
): Promise<SharedTable[]> {
  return [...(await readListedTables(catalog.sql, path))].map(([name, value]) => {
    const table = { database, table: name };
    return { ...table, uuid: uuidIn(value) ?? '', query: withHeader(value.trim(), table) };
  });
}

/** The UUID that a definition gives its table or database. */
export function uuidIn(query: string): string | undefined {
  const statement = new Statement(query);
  const { to } = statement.header().name;
  return statement.at(to - 2, 'UUID') ? statement.tokens[to - 1]?.value : undefined;
}

/** The UUID of a database; undefined if the server has no such database. */
export async function databaseUuid({ sql }: Catalog, database: string): Promise<string | undefined> {
  const [row] = await sql.query<{ id: string }>(
    `SELECT toString(uuid) AS id FROM system.databases WHERE name = ${quoteString(database)}`,
  );
  return row?.id;
}

/** Drops a database whose replica ZooKeeper has lost. Unlike a DROP TABLE in it, this stays on one server. */
export async function dropOrphanedDatabase(catalog: Catalog, database: string): Promise<void> {
  const name = quoteIdentifier(database);
  // The server notices the loss only when it loads the database. Until then, a DROP fails halfway.
  await catalog.sql.command(`DETACH DATABASE ${name} SYNC`, catalog.forceDropSettings());
  await catalog.sql.command(`ATTACH DATABASE ${name}`);
  await catalog.sql.command(`DROP DATABASE ${name} SYNC`, catalog.forceDropSettings());
}
