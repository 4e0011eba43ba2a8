// Makes a server a replica of a Replicated database, which then creates its own tables.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Catalog } from './catalog.ts';
import { replicaAddress } from './ddl/replication.ts';
import { define } from './define.ts';
import { SqlError } from './errors.ts';
import { dropDatabaseEntry, dropTableEntry, readTableEntries } from './lost-replicas.ts';
import { listNames, quoteIdentifier, quoteString } from './quote.ts';
import {
  readDatabaseReplicaState,
  readNodes,
  readReplicatedDatabases,
  type Macros,
  type ReplicatedDatabase,
} from './replicated-databases.ts';

export interface JoinOptions {
  /** The macros of the server that joins. */
  macros: Macros;
  /** The name that is the server's alone, which its `{replica}` macro should hold. */
  replica: string;
  /** Whether entries in ZooKeeper from the server's lost volume may be replaced. */
  replaceLostReplicas: boolean;
}

const DATABASE_ALREADY_EXISTS = 82;
const POLL_MS = 200;

/**
 * Creates `database`, whose address is the one that it has on this server. The entries of a lost volume go
 * first: the server would create the database over them, and then fail to make its tables for ever.
 */
export async function joinDatabase(
  catalog: Catalog,
  database: ReplicatedDatabase,
  options: JoinOptions,
): Promise<void> {
  const { sql } = catalog;
  const { macros, replaceLostReplicas } = options;
  const { path, replica } = database;
  if (path.startsWith('/')) {
    const isTaken = (await readNodes(sql, `${path}/replicas`, replica)).length > 0;
    const tables = await readTableEntries(sql, database, macros);
    const taken = `the replica "${replica}" already exists at the ZooKeeper path ${path}`;
    const isOwn =
      macros.replica === options.replica && replicaAddress(database.query)?.replica.includes('{replica}');
    if ((isTaken || tables.length > 0) && !(isOwn && replaceLostReplicas)) {
      const advice = isOwn
        ? 'drop it with SYSTEM DROP DATABASE REPLICA, and those of its tables with SYSTEM DROP REPLICA'
        : `it may be a peer's, because its name is not made from this server's, ${options.replica}`;
      throw new SqlError(`${taken}; ${advice}`, 'server');
    }
    if (isTaken) await dropDatabaseEntry(sql, database);
    for (const table of tables) await dropTableEntry(sql, table);
  }
  await define(catalog, database.query).catch(async (error: unknown) => {
    const isLeftOver =
      error instanceof SqlError &&
      error.code === DATABASE_ALREADY_EXISTS &&
      error.message.includes(`${database.uuid}/ already exists`);
    if (!isLeftOver || !(await removeEmptyFolder(catalog, database.uuid))) throw error;
    await define(catalog, database.query);
  });
}

/** In 24.8 a CREATE DATABASE that fails leaves the folder of its UUID, which then refuses every other. */
async function removeEmptyFolder({ sql }: Catalog, uuid: string): Promise<boolean> {
  const name = `granule_empty_${randomBytes(4).toString('hex')}`;
  await sql.command(`ATTACH DATABASE ${quoteIdentifier(name)} UUID ${quoteString(uuid)} ENGINE = Atomic`);
  const tables = await sql.query(`SELECT 1 FROM system.tables WHERE database = ${quoteString(name)}`);
  const isEmpty = tables.length === 0;
  await sql.command(`${isEmpty ? 'DROP' : 'DETACH'} DATABASE ${quoteIdentifier(name)} SYNC`);
  return isEmpty;
}

/** For a database that the server has already: drops the entries that keep it from making its tables. */
export async function resumeJoin(
  { sql }: Catalog,
  database: ReplicatedDatabase,
  { macros, replica, replaceLostReplicas }: JoinOptions,
): Promise<void> {
  const own = (await readReplicatedDatabases(sql)).find(({ name }) => name === database.name);
  if (own?.path !== database.path) {
    throw new SqlError(
      `this server has an unrelated database of that name, not a replica at the ZooKeeper path ${database.path}; drop or rename it`,
      'server',
    );
  }
  const { missingTables } = await readDatabaseReplicaState(sql, own);
  if (missingTables.length === 0 || !replaceLostReplicas || macros.replica !== replica) return;
  const [joined] = await readNodes(sql, `${own.path}/replicas`, own.replica);
  // An entry that is newer than the database's own belongs to a table that the server is making right now.
  for (const entry of await readTableEntries(sql, own, macros)) {
    if (joined && entry.czxid < BigInt(joined.czxid) && missingTables.includes(entry.table))
      await dropTableEntry(sql, entry);
  }
}

/** Waits until the database follows its log and has all its tables, or until it has the named ones. */
export async function waitForTables(
  { sql }: Catalog,
  database: ReplicatedDatabase,
  deadline: number,
  only?: string[],
): Promise<void> {
  for (; ; await sleep(POLL_MS)) {
    const { active, missingTables } = await readDatabaseReplicaState(sql, database);
    const missing = missingTables.filter((table) => only?.includes(table) ?? true);
    if (missing.length === 0 && (active || only)) return;
    if (Date.now() < deadline) continue;
    const state = missing.length > 0 ? `still lacks ${listNames(missing)}` : 'is not active yet';
    throw new SqlError(`its replica ${state}; if that lasts, the server's log says why`, 'timeout');
  }
}
