// Removes the replicas of a server that leaves the cluster for good from ZooKeeper.
import { Catalog } from './catalog.ts';
import { replicaAddress, type ReplicaAddress } from './ddl/replication.ts';
import { dropDatabaseEntry, dropInactive, dropTableEntry, readTableEntries } from './lost-replicas.ts';
import { quoteIdentifier, quoteString, quoteTable, type TableName } from './quote.ts';
import {
  expandedAddress,
  readMacros,
  readNodes,
  readReplicatedDatabases,
  type Macros,
} from './replicated-databases.ts';
import type { Sql } from './sql.ts';
import { readReplicas } from './zookeeper.ts';

/**
 * Takes a dead server's replicas out of ZooKeeper, for every table and database that this server has too.
 * `gone` holds the macros in which the dead server differed: `shard` too, if this one is of another shard.
 * The server refuses a live replica.
 */
export async function dropReplica(sql: Sql, gone: { replica: string; shard?: string }): Promise<void> {
  const catalog = await Catalog.open(sql);
  const databases = await readReplicatedDatabases(sql);
  const macros: Macros = { ...(await readMacros(sql)), ...gone };
  const replicas = await readReplicas(catalog);
  const names = [...new Set(replicas.map(({ database }) => database))];
  // 24.8 refuses FROM ZKPATH for the path of one of its own tables.
  const dropEntry = (entry: ReplicaAddress): Promise<void> => {
    const own = replicas.find(({ path }) => path === entry.path);
    return own
      ? dropInactive(sql, `REPLICA ${quoteString(entry.replica)} FROM TABLE ${quoteTable(own)}`)
      : dropTableEntry(sql, entry);
  };
  // The replicas are dropped database by database, because the server would otherwise list the tables of external
  // systems too.
  for (const name of gone.shard === undefined ? names : [])
    await dropInactive(sql, `REPLICA ${quoteString(gone.replica)} FROM DATABASE ${quoteIdentifier(name)}`);

  for (const { database, table, uuid, engine, query } of await catalog.tables(names)) {
    const template = engine.startsWith('Replicated') ? replicaAddress(query)?.replica : undefined;
    if (!template?.includes('{replica}') || (template === '{replica}' && gone.shard === undefined)) continue;
    const entry = expandedAddress(query, { database, table, uuid, ...macros })!;
    if (
      entry.path.startsWith('/') &&
      (await readNodes(sql, `${entry.path}/replicas`, entry.replica)).length > 0
    )
      await dropEntry(entry);
  }

  for (const { name, uuid, query, path } of databases) {
    if (!replicaAddress(query)?.replica.includes('{replica}')) continue;
    const entry = { name, ...expandedAddress(query, { database: name, uuid, ...macros })! };
    if (!entry.path.startsWith('/')) continue;
    if ((await readNodes(sql, `${entry.path}/replicas`, entry.replica)).length === 0) continue;
    // Where the path names the shard, this server's tables are not the same ones.
    for (const table of gone.shard === undefined ? [] : await readTableEntries(sql, entry, macros))
      await dropEntry(table);
    // Only FROM DATABASE tells the other replicas, whose cluster would otherwise keep the dead host.
    const inOwn = `DATABASE REPLICA ${quoteString(entry.replica)} FROM DATABASE ${quoteIdentifier(name)}`;
    await (entry.path === path ? dropInactive(sql, inOwn) : dropDatabaseEntry(sql, entry));
  }
}

/** Drops this server's replicas, so that ZooKeeper forgets them. Other servers keep theirs. */
export async function dropReplicatedTables(sql: Sql): Promise<void> {
  const catalog = await Catalog.open(sql);
  // A table dropped in a Replicated database is dropped on every replica; the database itself is not.
  for (const { name } of await readReplicatedDatabases(sql)) await dropDatabase(catalog, name);
  await dropTables(catalog, '1');
}

/** Drops the empty tables and databases that have no other replica, whose entries no peer could find later. */
export async function dropUnsharedReplicas(sql: Sql): Promise<void> {
  const catalog = await Catalog.open(sql);
  const filled = 'FROM system.parts WHERE active AND rows > 0';
  for (const { name, path } of await readReplicatedDatabases(sql)) {
    if (!path.startsWith('/') || (await readNodes(sql, `${path}/replicas`)).length !== 1) continue;
    const parts = await sql.query(`SELECT 1 ${filled} AND database = ${quoteString(name)} LIMIT 1`);
    if (parts.length === 0) await dropDatabase(catalog, name);
  }
  await dropTables(
    catalog,
    `total_replicas = 1 AND (database, table) NOT IN (SELECT database, table ${filled})`,
  );
}

function dropDatabase(catalog: Catalog, name: string): Promise<void> {
  return catalog.sql.command(`DROP DATABASE ${quoteIdentifier(name)} SYNC`, catalog.forceDropSettings());
}

async function dropTables(catalog: Catalog, condition: string): Promise<void> {
  const { sql, capabilities } = catalog;
  // A read-only table cannot reach ZooKeeper, so dropping it would gain nothing.
  const tables = await sql.query<TableName>(
    `SELECT database, table FROM system.replicas WHERE NOT is_readonly AND ${condition}
       AND database NOT IN (SELECT name FROM system.databases WHERE engine = 'Replicated')`,
  );
  for (const table of tables) {
    const statement = `DROP TABLE IF EXISTS ${quoteTable(table)}${capabilities.tableUuids ? ' SYNC' : ''}`;
    await sql.command(statement, catalog.forceDropSettings());
  }
}
