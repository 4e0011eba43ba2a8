// Removes the ZooKeeper entries of a replica that has lost its volume. They would keep it from creating its tables
// again.
import { replicaAddress, type ReplicaAddress } from './ddl/replication.ts';
import { Statement } from './ddl/statement.ts';
import { SqlError } from './errors.ts';
import { quoteString } from './quote.ts';
import { expandedAddress, readListedTables, readNodes, type Macros } from './replicated-databases.ts';
import type { Sql } from './sql.ts';

/**
 * The entries that a replica of a Replicated database has for the database's tables. `macros` are those of
 * the replica's server. An entry whose name lacks the macro `{replica}` may be a peer's, and is left out.
 */
export async function readTableEntries(
  sql: Sql,
  database: ReplicaAddress & { name: string },
  macros: Macros,
): Promise<(ReplicaAddress & { table: string; czxid: bigint })[]> {
  // A server that lacks these two macros takes them from the database.
  const [shard = '', replica = ''] = database.replica.split('|');
  const entries = [];
  for (const [table, query] of await readListedTables(sql, database.path)) {
    const statement = new Statement(query);
    const { type, name } = statement.header();
    if (type !== 'TABLE' || !replicaAddress(query)?.replica.includes('{replica}')) continue;
    const uuid = statement.tokens[name.to - 1]?.value ?? '';
    const address = expandedAddress(query, {
      database: database.name,
      table,
      uuid,
      shard,
      replica,
      ...macros,
    });
    if (!address?.path.startsWith('/')) continue;
    const [node] = await readNodes(sql, `${address.path}/replicas`, address.replica);
    if (node) entries.push({ ...address, table, czxid: BigInt(node.czxid) });
  }
  return entries;
}

export function dropTableEntry(sql: Sql, { path, replica }: ReplicaAddress): Promise<void> {
  return dropInactive(sql, `REPLICA ${quoteString(replica)} FROM ZKPATH ${quoteString(path)}`);
}

export function dropDatabaseEntry(sql: Sql, { path, replica }: ReplicaAddress): Promise<void> {
  return dropInactive(sql, `DATABASE REPLICA ${quoteString(replica)} FROM ZKPATH ${quoteString(path)}`);
}

/**
 * Runs SYSTEM DROP for a replica. The server refuses an active one, and one that has just stopped stays active until
 * its session expires.
 */
export function dropInactive(sql: Sql, what: string): Promise<void> {
  return sql.command(`SYSTEM DROP ${what}`).catch((error: unknown) => {
    if (!(error instanceof SqlError) || !/(is|it's) active/.test(error.message)) throw error;
    throw new SqlError(`waiting for a ZooKeeper session to expire: ${error.message}`, 'timeout', error.code);
  });
}
