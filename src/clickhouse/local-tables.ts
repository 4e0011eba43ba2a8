// Lists the tables whose rows are on a server's own disks, to tell what the loss of its volumes would cost.
import { ErrorCode, SqlError } from './errors.ts';
import { BUILT_IN_DATABASES, type DatabaseInfo } from './catalog.ts';
import { holdsOwnTables } from './ddl/traits.ts';
import { readDetachedTables } from './detached-tables.ts';
import { quoteIdentifier, quoteString } from './quote.ts';
import type { Sql } from './sql.ts';

/** A table that is replicated, or that holds rows on this server's own disks. */
export interface LocalTable {
  name: string;
  hasRows: boolean;
  /** Replicas of one table share this path. */
  zookeeperPath?: string;
  /** The replicas that wrote parts which this one has still to fetch. */
  awaitedFrom?: string[];
}

interface TableRow {
  database: string;
  table: string;
}

const COUNTABLE_ENGINES = `('Log', 'TinyLog', 'StripeLog', 'File', 'EmbeddedRocksDB', 'Buffer')`;
// These engines keep rows, but not every version can select from them.
const OPAQUE_ENGINES = `('Set', 'Join')`;

const nameOf = ({ database, table }: TableRow): string => `${database}.${table}`;

/** What would be lost with this server's volumes. */
export async function readLocalTables(sql: Sql): Promise<LocalTable[]> {
  const own = `database NOT IN ${BUILT_IN_DATABASES}`;
  // To list the tables of a database that lies in another system, the server would have to reach that system.
  const databases = (
    await sql.query<DatabaseInfo>(
      `SELECT name, engine FROM system.databases WHERE name NOT IN ${BUILT_IN_DATABASES}`,
    )
  ).flatMap(({ name, engine }) => (holdsOwnTables(engine) ? [name] : []));
  const local = `${own} AND database IN (${['', ...databases].map(quoteString).join(', ')})`;
  const tables = (engines: string): Promise<TableRow[]> =>
    sql.query(`SELECT database, name AS table FROM system.tables WHERE ${local} AND engine IN ${engines}`);
  const replicas = await sql.query<TableRow & { zookeeper_path: string }>(
    'SELECT database, table, zookeeper_path FROM system.replicas',
  );
  const fetches = await sql.query<TableRow & { source_replica: string }>(
    "SELECT DISTINCT database, table, source_replica FROM system.replication_queue WHERE type IN ('GET_PART', 'ATTACH_PART')",
  );
  const filled = await sql.query<TableRow>(
    `SELECT DISTINCT database, table FROM system.parts WHERE active AND rows > 0 AND ${own}`,
  );
  filled.push(...(await tables(OPAQUE_ENGINES)));
  for (const table of await tables(COUNTABLE_ENGINES)) {
    const target = `${quoteIdentifier(table.database)}.${quoteIdentifier(table.table)}`;
    if ((await sql.query(`SELECT 1 FROM ${target} LIMIT 1`)).length > 0) filled.push(table);
  }
  const detached = [
    ...(await ifKnown(
      sql,
      `SELECT DISTINCT database, table FROM system.detached_parts WHERE reason = '' AND ${own}`,
    )),
    ...(await readDetachedTables(sql, databases)),
  ];

  const localTables = new Map<string, LocalTable>(
    filled.map((row) => [nameOf(row), { name: nameOf(row), hasRows: true }]),
  );
  for (const row of replicas) {
    const name = nameOf(row);
    const awaitedFrom = fetches
      .filter((fetch) => nameOf(fetch) === name)
      .map((fetch) => fetch.source_replica);
    localTables.set(name, {
      name,
      hasRows: localTables.has(name),
      zookeeperPath: row.zookeeper_path,
      awaitedFrom,
    });
  }
  return [
    ...localTables.values(),
    ...detached.map((row) => ({ name: `${nameOf(row)} (detached)`, hasRows: true })),
  ];
}

/** Rows of a system table that older versions lack. */
async function ifKnown<Row = TableRow>(sql: Sql, query: string): Promise<Row[]> {
  try {
    return await sql.query<Row>(query);
  } catch (error) {
    if (error instanceof SqlError && error.code === ErrorCode.UNKNOWN_TABLE) return [];
    throw error;
  }
}
