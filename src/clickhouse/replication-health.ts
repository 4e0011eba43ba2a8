// Detects replication faults that leave no table read-only: a stuck Replicated database, or fetches that keep
// failing.
import { SqlError } from './errors.ts';
import { displayTable, listNames, quoteName, type TableName } from './quote.ts';
import {
  readDatabaseReplicaState,
  readReplicatedDatabases,
  type DatabaseReplicaState,
  type ReplicatedDatabase,
} from './replicated-databases.ts';
import type { Sql } from './sql.ts';

/** The texts hold no count or time, so that a fault reads the same for as long as it lasts. */
export interface ReplicationHealth {
  /** The server's Replicated databases, with their paths in ZooKeeper. */
  databases: { name: string; path: string }[];
  /** What is wrong with the first of them that does not replicate. */
  databaseFault?: string;
  /** Which tables have tried again and again to fetch a part. */
  fetchFault?: string;
}

const FAILED_TRIES = 3;
const MAX_SCHEMA_LAG_SECONDS = 60;

export async function readReplicationHealth(
  sql: Sql,
  { hasDatabases, hasFetches }: { hasDatabases: boolean; hasFetches: boolean },
): Promise<ReplicationHealth> {
  const databases = hasDatabases ? await readReplicatedDatabases(sql) : [];
  return {
    databases: databases.map(({ name, path }) => ({ name, path })),
    databaseFault: await readDatabaseFault(sql, databases),
    fetchFault: hasFetches ? await readFetchFault(sql) : undefined,
  };
}

async function readDatabaseFault(sql: Sql, databases: ReplicatedDatabase[]): Promise<string | undefined> {
  for (const database of databases) {
    const fault = await readDatabaseReplicaState(sql, database).then(faultOf, (error: unknown) => {
      // The server itself has just answered, and a restart may be what reconnects it.
      if (error instanceof SqlError && (error.kind === 'server' || error.kind === 'timeout'))
        return 'cannot be read from ZooKeeper';
      throw error;
    });
    if (fault) return `its replica of database ${quoteName(database.name)} ${fault}`;
  }
  return undefined;
}

function faultOf({
  active,
  pendingChanges,
  lagSeconds,
  missingTables,
}: DatabaseReplicaState): string | undefined {
  // A table that a peer has just created is on its way.
  const isFollowing = active && pendingChanges > 0 && lagSeconds <= MAX_SCHEMA_LAG_SECONDS;
  if (isFollowing) return undefined;
  if (missingTables.length > 0) return `lacks ${listNames(missingTables.map(quoteName))}`;
  if (!active) return 'is not active in ZooKeeper';
  return pendingChanges > 0 ? 'is behind on schema changes' : undefined;
}

async function readFetchFault(sql: Sql): Promise<string | undefined> {
  const tables = await sql.query<TableName & { failure: string }>(
    `SELECT database, table, argMin(last_exception, node_name) AS failure FROM system.replication_queue
     WHERE type IN ('GET_PART', 'ATTACH_PART') AND num_tries >= ${FAILED_TRIES} AND last_exception != ''
     GROUP BY database, table ORDER BY database, table`,
  );
  if (!tables[0]) return undefined;
  // The whole text names parts and ports, which change from try to try.
  const { failure } = tables[0];
  const code =
    /\(([A-Z][A-Z_]+)\)/.exec(failure)?.[1] ?? /Connection refused|Timeout|Code: \d+/.exec(failure)?.[0];
  const names = listNames(tables.map(displayTable));
  return `its fetches for ${names} keep failing${code ? ` (${code})` : ''}; see system.replication_queue`;
}
