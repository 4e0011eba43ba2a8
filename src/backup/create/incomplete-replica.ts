// Refuses to back up a replica that lacks tables of a Replicated database. ZooKeeper lists the tables that it should
// have.
import { setTimeout as sleep } from 'node:timers/promises';
import { SqlError } from '../../clickhouse/errors.ts';
import { displayTable, listNames, quoteName } from '../../clickhouse/quote.ts';
import {
  readDatabaseReplicaState,
  readReplicatedDatabases,
  type ReplicatedDatabase,
} from '../../clickhouse/replicated-databases.ts';
import type { Sql } from '../../clickhouse/sql.ts';
import { BackupError } from '../errors.ts';
import type { Source } from './readiness.ts';

// The check is repeated for a while, because a table that a peer has just created may still be on its way.
const LOOKS = 20;
const PAUSE_MS = 250;

export async function refuseIncompleteReplica(source: Source): Promise<void> {
  const { operation, catalog, options } = source;
  if (options.withoutTables) return;
  const databases = await catalog.databases();
  if (!databases.some(({ engine }) => engine === 'Replicated')) return;
  for (const database of await readReplicatedDatabases(catalog.sql)) {
    for (let look = 1; ; look++) {
      const missing = await missingTables(source, database);
      if (missing.length === 0) break;
      if (look === LOOKS) {
        throw new BackupError(
          `nothing was backed up: this server lacks ${listNames(missing)}, which its peers have; back up another replica, or repair this one`,
          { retryable: true },
        );
      }
      await sleep(PAUSE_MS);
      operation.signal.throwIfAborted();
    }
  }
}

async function missingTables(
  { operation, catalog, tables }: Source,
  database: ReplicatedDatabase,
): Promise<string[]> {
  const { name } = database;
  // The server would otherwise try for minutes to reach a ZooKeeper that is down.
  const noRetries = catalog.known({ insert_keeper_max_retries: 0 });
  const sql: Sql = {
    ...catalog.sql,
    query: (query, settings) => catalog.sql.query(query, { ...noRetries, ...settings }),
  };
  try {
    const state = await readDatabaseReplicaState(sql, database);
    // Inner tables are skipped, because a missing one shows as its missing view.
    return state.missingTables
      .map((table) => ({ database: name, table }))
      .filter((table) => !table.table.startsWith('.inner') && tables.mayTake(table))
      .map(displayTable);
  } catch (error) {
    if (!(error instanceof SqlError) || (error.kind !== 'server' && error.kind !== 'timeout')) throw error;
    // This is only a warning, because a backup matters most while ZooKeeper is down.
    operation.warn(
      `database ${quoteName(name)} could not be compared with its peers, and may lack tables: ${error.message}`,
    );
    return [];
  }
}
