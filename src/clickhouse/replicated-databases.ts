// Reads a server's Replicated databases, and compares each with its state in ZooKeeper.
import { unescape } from 'node:querystring';
import { expandMacros, replicaAddress, type ReplicaAddress } from './ddl/replication.ts';
import { ErrorCode, SqlError } from './errors.ts';
import { isScratchTable } from './inner-tables.ts';
import { quoteIdentifier, quoteString } from './quote.ts';
import type { Sql } from './sql.ts';

export type Macros = Record<string, string>;

export interface ReplicatedDatabase extends ReplicaAddress {
  name: string;
  uuid: string;
  query: string;
}

export interface DatabaseReplicaState {
  /** True once the replica has created its first tables, and follows the database's log. */
  active: boolean;
  /** The number of schema changes that the replica has still to apply. */
  pendingChanges: number;
  /** The age of the oldest pending change. */
  lagSeconds: number;
  /** How long ago it joined the database. Undefined if ZooKeeper does not tell. */
  ageSeconds?: number;
  /** Tables that ZooKeeper lists and the server lacks. */
  missingTables: string[];
}

export interface ZooKeeperNode {
  name: string;
  value: string;
  /** Orders nodes by when they were created. */
  czxid: string;
  ageSeconds: number;
}

/** The children of a node; none if there is no such node. */
export async function readNodes(sql: Sql, path: string, only?: string): Promise<ZooKeeperNode[]> {
  const rows = await sql
    .query<ZooKeeperNode>(
      `SELECT name, value, czxid, toInt32(now() - ctime) AS ageSeconds FROM system.zookeeper
       WHERE path = ${quoteString(path)}${only === undefined ? '' : ` AND name = ${quoteString(only)}`}`,
    )
    .catch((error: unknown) => {
      if (error instanceof SqlError && error.message.includes('No node')) return [];
      throw error;
    });
  return rows;
}

/** Reads the server's macros, and adds `{server_uuid}` if one of `queries` uses it. */
export async function readMacros(sql: Sql, queries: string[] = []): Promise<Macros> {
  const serverUuid = queries.some((query) => query.includes('{server_uuid}'))
    ? "UNION ALL SELECT 'server_uuid', toString(serverUUID())"
    : '';
  const rows = await sql.query<{ macro: string; substitution: string }>(
    `SELECT macro, substitution FROM system.macros ${serverUuid}`,
  );
  return Object.fromEntries(rows.map(({ macro, substitution }) => [macro, substitution]));
}

/** Where the table or database that `query` defines has its entry, on a server with these macros. */
export function expandedAddress(query: string, macros: Macros): ReplicaAddress | undefined {
  const template = replicaAddress(query);
  if (!template) return undefined;
  const path = expandMacros(template.path, macros).replace(/\/+$/, '');
  return {
    path: /^(\/|[^/]+:\/)/.test(path) ? path : `/${path}`,
    replica: expandMacros(template.replica, macros),
  };
}

export async function readReplicatedDatabases(sql: Sql): Promise<ReplicatedDatabase[]> {
  // Not every version has the columns `uuid` and `engine_full`.
  const rows = await sql.query<{ name: string; uuid: string; engine_full?: string }>(
    "SELECT * FROM system.databases WHERE engine = 'Replicated' ORDER BY name",
  );
  const found: { name: string; uuid: string; query: string }[] = [];
  for (const { name, uuid, engine_full: engine } of rows) {
    const [shown] = engine
      ? [{ statement: `CREATE DATABASE ${quoteIdentifier(name)} ENGINE = ${engine}` }]
      : await sql.query<{ statement: string }>(`SHOW CREATE DATABASE ${quoteIdentifier(name)}`);
    found.push({ name, uuid, query: shown?.statement ?? '' });
  }
  const queries = found.map(({ query }) => query);
  const macros = found.length > 0 ? await readMacros(sql, queries) : {};
  return found.flatMap((database) => {
    const { name, uuid, query } = database;
    const address = expandedAddress(query, { database: name, uuid, ...macros });
    return address ? [{ ...database, ...address }] : [];
  });
}

/** The definitions of a Replicated database's tables, by name, as ZooKeeper has them. */
export async function readListedTables(sql: Sql, path: string): Promise<Map<string, string>> {
  const nodes = await readNodes(sql, `${path}/metadata`);
  return new Map(nodes.map(({ name, value }) => [unescape(name), value]));
}

export async function readDatabaseReplicaState(
  sql: Sql,
  database: ReplicatedDatabase,
): Promise<DatabaseReplicaState> {
  // `system.zookeeper` does not show an auxiliary ZooKeeper, and an account may lack the grant for it.
  if (!/^\/[^{]*$/.test(database.path) || database.replica.includes('{')) return fromClusters(sql, database);
  return fromZooKeeper(sql, database).catch((error: unknown) => {
    if (error instanceof SqlError && error.code === ErrorCode.ACCESS_DENIED)
      return fromClusters(sql, database);
    throw error;
  });
}

async function fromZooKeeper(sql: Sql, database: ReplicatedDatabase): Promise<DatabaseReplicaState> {
  const { path, replica } = database;
  const own = `${path}/replicas/${replica}`;
  const nodes = await sql.query<ZooKeeperNode & { path: string }>(
    `SELECT path, name, value, toInt32(now() - ctime) AS ageSeconds FROM system.zookeeper
     WHERE path IN (${quoteString(path)}, ${quoteString(own)})`,
  );
  const node = (parent: string, name: string): ZooKeeperNode | undefined =>
    nodes.find((one) => one.path === parent && one.name === name);
  const pointer = node(own, 'log_ptr');
  const applied = Number(pointer?.value ?? 0);
  const pendingChanges = Math.max(Number(node(path, 'max_log_ptr')?.value ?? 0) - applied, 0);
  const [oldest] =
    pointer && pendingChanges > 0
      ? await readNodes(sql, `${path}/log`, `query-${String(applied + 1).padStart(10, '0')}`)
      : [];
  return {
    active: node(own, 'active') !== undefined,
    pendingChanges,
    // The log may no longer reach back that far, or may begin before the replica did.
    lagSeconds: pendingChanges > 0 ? Math.min(oldest?.ageSeconds ?? Infinity, pointer?.ageSeconds ?? 0) : 0,
    ageSeconds: pointer?.ageSeconds,
    missingTables: await readMissingTables(sql, database),
  };
}

async function readMissingTables(sql: Sql, { name, path }: ReplicatedDatabase): Promise<string[]> {
  const listed = async (): Promise<string[]> => {
    const rows = await sql.query<{ name: string }>(
      `SELECT name FROM system.zookeeper WHERE path IN (${quoteString(`${path}/metadata`)})`,
    );
    return rows.map((row) => unescape(row.name));
  };
  const before = await listed();
  const tables = await sql.query<{ name: string }>(
    `SELECT name FROM system.tables WHERE database = ${quoteString(name)}`,
  );
  const present = new Set(tables.map((table) => table.name));
  const missing = before.filter((table) => !present.has(table) && !isScratchTable({ database: name, table }));
  if (missing.length === 0) return [];
  // A table that was dropped or renamed meanwhile is not missing.
  const after = new Set(await listed());
  return missing.filter((table) => after.has(table)).sort();
}

async function fromClusters(sql: Sql, { name }: ReplicatedDatabase): Promise<DatabaseReplicaState> {
  const [own] = await sql.query<{ is_active?: number | null; replication_lag?: number | null }>(
    `SELECT * FROM system.clusters WHERE cluster = ${quoteString(name)} AND is_local`,
  );
  return {
    // An old version lists the replica without this column.
    active: own !== undefined && own.is_active !== 0 && own.is_active !== null,
    pendingChanges: Number(own?.replication_lag ?? 0),
    lagSeconds: 0,
    missingTables: [],
  };
}
