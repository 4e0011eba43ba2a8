// Asks a server how it is: its version, replication lag, running queries and pending sends.
import { BUILT_IN_DATABASES, Catalog } from './catalog.ts';
import { readAccessEntities } from './global-objects.ts';
import { quoteString } from './quote.ts';
import { readReplicationHealth, type ReplicationHealth } from './replication-health.ts';
import type { Sql } from './sql.ts';

export interface ServerHealth {
  version: string;
  uptimeSeconds: number;
  /** Whether it has any database, table or user that a new server lacks. */
  hasSchema: boolean;
  readOnlyTables: number;
  /** Age of the oldest insert that a replicated table still lacks. */
  lagSeconds: number;
  /** Inserts that replicated tables have still to fetch, or to learn of. */
  pendingFetches: number;
  /** Absent if the server has nothing replicated, or has a read-only table. */
  replication?: ReplicationHealth;
  /** Rows that Distributed tables have taken but not yet sent, in files. */
  pendingSends: number;
  /** Age of the oldest running query of any user but the one who asks. */
  oldestQuerySeconds: number | undefined;
  /** MD5 of the comma-joined host names of the cluster asked for; undefined if it has no such cluster. */
  membersDigest: string | undefined;
}

export async function readHealth(
  sql: Sql,
  { user, cluster }: { user: string; cluster: string },
): Promise<ServerHealth> {
  const others = `FROM system.processes WHERE user != ${quoteString(user)} AND user != ''`;
  const members = `FROM system.clusters WHERE cluster = ${quoteString(cluster)}`;
  const [row = {}] = await sql.query<Record<string, string | number>>(`SELECT
    version() AS version,
    uptime() AS uptime,
    (SELECT count() FROM system.databases WHERE name != 'default' AND name NOT IN ${BUILT_IN_DATABASES}) AS databases,
    (SELECT count() FROM system.tables WHERE database = 'default') AS tables,
    (SELECT count() FROM system.databases WHERE engine = 'Replicated') AS replicated_databases,
    (SELECT count() FROM system.replicas) AS replicated,
    (SELECT count() FROM system.replicas WHERE is_readonly OR is_session_expired) AS read_only,
    (SELECT sum(value) FROM system.metrics WHERE metric = 'DistributedFilesToInsert') AS sends,
    (SELECT count() ${others}) AS queries,
    (SELECT max(elapsed) ${others}) AS oldest,
    (SELECT count() ${members}) AS members,
    (SELECT lower(hex(MD5(arrayStringConcat(groupArray(host_name), ',')))) ${members}) AS digest`);
  const readOnlyTables = Number(row.read_only);
  // The log's position comes from ZooKeeper, which a read-only table cannot reach.
  const asksZookeeper = Number(row.replicated) > 0 && readOnlyTables === 0;
  const [queue] = asksZookeeper
    ? await sql.query<Record<string, string>>(`SELECT max(absolute_delay) AS lag,
        sum(inserts_in_queue) + countIf(log_max_index > 0 AND log_pointer <= log_max_index) AS pending
        FROM system.replicas`)
    : [];
  const pendingFetches = Number(queue?.pending ?? 0);
  const hasDatabases = Number(row.replicated_databases) > 0 && readOnlyTables === 0;
  const replication =
    asksZookeeper || hasDatabases
      ? await readReplicationHealth(sql, { hasDatabases, hasFetches: pendingFetches > 0 })
      : undefined;
  return {
    version: String(row.version),
    uptimeSeconds: Number(row.uptime),
    hasSchema: Number(row.databases) + Number(row.tables) > 0 || (await hasGlobalObjects(sql)),
    readOnlyTables,
    lagSeconds: Number(queue?.lag ?? 0),
    pendingFetches,
    replication,
    pendingSends: Number(row.sends),
    oldestQuerySeconds: Number(row.queries) > 0 ? Number(row.oldest) : undefined,
    membersDigest: Number(row.members) > 0 ? String(row.digest) : undefined,
  };
}

/**
 * Whether the server has access entities on its own disk. Those in ZooKeeper do not count, because even a new server
 * sees them.
 */
async function hasGlobalObjects(sql: Sql): Promise<boolean> {
  const catalog = await Catalog.open(sql);
  return (await readAccessEntities(catalog, ['local_directory'])).length > 0;
}
