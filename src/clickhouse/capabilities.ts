// Asks a ClickHouse server which features its version has.
import type { Sql } from './sql.ts';

/** What a server can do. This is the one place that knows how versions differ. */
export interface Capabilities {
  version: string;
  /** `system.disks` exists, a table has several data paths, and a part names its disk. */
  disks: boolean;
  /** Tables have UUIDs, and DROP takes SYNC. */
  tableUuids: boolean;
  sqlFunctions: boolean;
  /** The server has SYSTEM DROP REPLICA. */
  dropReplica: boolean;
  /** The server has SYSTEM SYNC REPLICA … LIGHTWEIGHT, which does not wait for merges. */
  lightweightSync: boolean;
  /**
   * Whether the server can compress a result. Asked to compress a short one, 18.16 sends nothing and reports success.
   */
  compressesResults: boolean;
  /** The names of its query settings. */
  settings: Set<string>;
  /** Whether a table of `system` has a column. */
  has(table: string, column: string): boolean;
}

const ASKED_ABOUT = `'tables', 'disks', 'functions', 'parts', 'replicas', 'users', 'named_collections', 'dictionaries',
  'dropped_tables', 'detached_tables', 'distribution_queue', 'view_refreshes', 'databases', 'detached_parts',
  'parts_columns'`;

export async function askCapabilities(sql: Sql): Promise<Capabilities> {
  const [[server], columns] = await Promise.all([
    sql.query<{ version: string; names: string[] }>(
      'SELECT version() AS version, groupArray(name) AS names FROM system.settings',
    ),
    sql.query<{ table: string; name: string }>(
      `SELECT table, name FROM system.columns WHERE database = 'system' AND table IN (${ASKED_ABOUT})`,
    ),
  ]);
  const known = new Set(columns.map(({ table, name }) => `${table}.${name}`));
  const has = (table: string, column: string): boolean => known.has(`${table}.${column}`);
  const version = server?.version ?? '';
  return {
    version,
    disks: has('tables', 'data_paths'),
    tableUuids: has('tables', 'uuid'),
    sqlFunctions: has('functions', 'origin'),
    dropReplica: canDropReplica(version),
    lightweightSync: Number.parseInt(version, 10) >= 24,
    compressesResults: Number.parseInt(version, 10) >= 21,
    settings: new Set(server?.names),
    has,
  };
}

/** Whether a server can take another, dead replica out of ZooKeeper. */
export function canDropReplica(version: string): boolean {
  return Number.parseInt(version, 10) >= 21;
}
