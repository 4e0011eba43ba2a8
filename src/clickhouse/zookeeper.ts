// Reads the state of Replicated tables from ZooKeeper, through the server, and removes dead replicas.
import { randomBytes } from 'node:crypto';
import { whereTable, type Catalog } from './catalog.ts';
import type { SchemaObject } from './ddl/order.ts';
import { withHeader } from './ddl/rename.ts';
import { withReplicaAddress, type ReplicaAddress } from './ddl/replication.ts';
import { ErrorCode, SqlError } from './errors.ts';
import { quoteString, quoteTable, type TableName } from './quote.ts';

export interface ReplicaInfo extends TableName, ReplicaAddress {
  readOnly: boolean;
}

export async function readReplicas({ sql }: Catalog): Promise<ReplicaInfo[]> {
  const rows = await sql.query<ReplicaInfo>(
    'SELECT database, table, zookeeper_path AS path, replica_name AS replica, is_readonly AS readOnly FROM system.replicas',
  );
  return rows.map((row) => ({ ...row, readOnly: Boolean(row.readOnly) }));
}

/** The names of a node's children; none if there is no such node. */
export async function childrenOf({ sql }: Catalog, path: string): Promise<string[]> {
  try {
    const rows = await sql.query<{ name: string }>(
      `SELECT name FROM system.zookeeper WHERE path = ${quoteString(path)}`,
    );
    return rows.map(({ name }) => name);
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    if (error.code === ErrorCode.KEEPER_EXCEPTION && error.message.includes('No node')) return [];
    if (error.code !== ErrorCode.UNKNOWN_TABLE) throw error;
    throw new SqlError('it is Replicated, and the server has no ZooKeeper', 'server', error.code);
  }
}

/** How many block numbers a partition has ever given out. Unknown while one is still being written. */
export async function allocatedBlockCount(
  catalog: Catalog,
  table: TableName,
  partition: string,
): Promise<number | undefined> {
  const [replica] = await catalog.sql.query<{ path: string }>(
    `SELECT zookeeper_path AS path FROM system.replicas WHERE ${whereTable(table)}`,
  );
  const path = replica && `${replica.path}/block_numbers`;
  if (!path || !(await childrenOf(catalog, path)).includes(partition)) return undefined;
  const nodes = await catalog.sql.query<{ name: string; cversion: number; numChildren: number }>(
    `SELECT name, cversion, numChildren FROM system.zookeeper WHERE path = ${quoteString(path)}`,
  );
  const node = nodes.find(({ name }) => name === partition);
  // Each number is a child that is made and then removed.
  return node?.numChildren === 0 ? node.cversion / 2 : undefined;
}

/** The partitions into which ATTACH PARTITION FROM has copied parts lately. It would skip the same parts now. */
export async function deduplicatedPartitions(catalog: Catalog, table: TableName): Promise<Set<string>> {
  const [replica] = await catalog.sql.query<{ path: string }>(
    `SELECT zookeeper_path AS path FROM system.replicas WHERE ${whereTable(table)}`,
  );
  const blocks = replica ? await childrenOf(catalog, `${replica.path}/blocks`) : [];
  return new Set(blocks.flatMap((name) => /^(.*)_replace_from_/.exec(name)?.[1] ?? []));
}

/** Takes a replica of a table or a database out of ZooKeeper. The server refuses one that is active. */
export async function forgetReplica(
  catalog: Catalog,
  object: SchemaObject,
  { path, replica }: ReplicaAddress,
): Promise<void> {
  const { sql } = catalog;
  if (catalog.capabilities.dropReplica) {
    const what = object.kind === 'database' ? 'DATABASE REPLICA' : 'REPLICA';
    return sql.command(`SYSTEM DROP ${what} ${quoteString(replica)} FROM ZKPATH ${quoteString(path)}`);
  }
  // An old server can only become that replica for a moment, and drop itself.
  // The object's own database may not exist yet.
  const [current] = await sql.query<{ name: string }>('SELECT currentDatabase() AS name');
  const temporary = {
    database: current?.name ?? object.database,
    table: `granule_stand_in_${randomBytes(4).toString('hex')}`,
  };
  await sql.command(
    withHeader(withReplicaAddress(object.query, path, replica), temporary, { verb: 'ATTACH' }),
  );
  await sql.command(`DROP TABLE ${quoteTable(temporary)}`);
}
