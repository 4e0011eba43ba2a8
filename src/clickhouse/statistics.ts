// The queries that read a server's system tables for Prometheus metrics and `granule status`.
import { quoteString } from './quote.ts';
import type { Settings, Sql } from './sql.ts';

/** Numbers are strings or numbers, as the server and its settings have it. */
export type StatisticsRow = Record<string, string | number>;

export interface DiskSpace {
  name: string;
  freeBytes: number;
  totalBytes: number;
}

const namedValues = (kind: string, name: string, value: string, from: string): string =>
  `SELECT '${kind}' AS kind, toString(${name}) AS key, toString(${value}) AS reading FROM system.${from}`;

/** The parts of `values`, by the table that each needs. */
const VALUES: Record<string, string> = {
  metrics: namedValues('metric', 'metric', 'value', 'metrics'),
  asynchronous_metrics: namedValues('metric', 'metric', 'value', 'asynchronous_metrics'),
  custom_metrics: namedValues('metric', 'metric', 'value', 'custom_metrics'),
  events: namedValues('event', 'event', 'value', 'events'),
  errors: namedValues('error', 'name', 'sum(value)', 'errors GROUP BY name'),
  processes: namedValues('metric', `'LongestRunningQuery'`, 'max(elapsed)', 'processes'),
  dictionaries: namedValues(
    'metric',
    `'MemoryDictionaryBytesAllocated'`,
    'sum(bytes_allocated)',
    'dictionaries',
  ),
};

/** Hashes the profile's own values, where a statement sees the ones that replace them. */
function changedSettings(profile: Settings): string {
  const list = (items: unknown[]): string =>
    `[${['', ...items].map((item) => quoteString(String(item))).join(', ')}]`;
  const value = `transform(name, ${list(Object.keys(profile))}, ${list(Object.values(profile))}, value)`;
  const hash = `groupBitXor(cityHash64(name, ${value}))`;
  return namedValues('metric', `'ChangedSettingsHash'`, hash, 'settings WHERE changed');
}

const TABLES = {
  // Only local disks are read, because object storage reports unlimited space.
  disks: `SELECT name AS disk, free_space AS free, total_space AS total
    FROM system.disks WHERE lower(toString(type)) = 'local'`,
  // None of these columns makes the server ask ZooKeeper.
  replicas: `SELECT database, table, is_session_expired, is_readonly, absolute_delay FROM system.replicas`,
  mutations: `SELECT database, table, count() AS unfinished, sum(parts_to_do) AS parts_left
    FROM system.mutations WHERE NOT is_done GROUP BY database, table`,
  parts: `SELECT database, table, active, count() AS parts, uniqExact(partition) AS partitions,
      sum(rows) AS row_count, sum(bytes_on_disk) AS stored, sum(data_uncompressed_bytes) AS uncompressed,
      sum(primary_key_bytes_in_memory_allocated) AS key_memory
    FROM system.parts GROUP BY database, table, active`,
  detached_parts: `SELECT database, table, disk, count() AS parts,
      multiIf(isNull(reason), 'unknown', reason = '', 'detached_by_user', reason) AS why
    FROM system.detached_parts GROUP BY database, table, disk, why`,
};

/** `values` is every named number: rows of `kind` (metric, event or error), `key` and `reading`. */
export type Topic = 'values' | keyof typeof TABLES;

/** Reads a server's system tables. A table that its version lacks counts as empty. */
export class Statistics {
  private readonly sql: Sql;
  private readonly settings: Settings | undefined;
  private present?: Promise<Set<string>>;

  constructor(sql: Sql, settings?: Settings) {
    this.sql = sql;
    this.settings = settings;
  }

  async read(topic: Topic): Promise<StatisticsRow[]> {
    const present = await (this.present ??= this.systemTables());
    const settings = changedSettings((await this.sql.profileSettings?.()) ?? {});
    const queries =
      topic === 'values' ? Object.entries({ ...VALUES, settings }) : [[topic, TABLES[topic]] as const];
    const possible = queries.filter(([table]) => present.has(table)).map(([, query]) => query);
    return possible.length > 0 ? this.sql.query(possible.join(' UNION ALL '), this.settings) : [];
  }

  async disks(): Promise<DiskSpace[]> {
    return (await this.read('disks')).map(({ disk, free, total }) => ({
      name: String(disk),
      freeBytes: Number(free),
      totalBytes: Number(total),
    }));
  }

  private async systemTables(): Promise<Set<string>> {
    const query = `SELECT name FROM system.tables WHERE database = 'system'`;
    return new Set((await this.sql.query<{ name: string }>(query, this.settings)).map(({ name }) => name));
  }
}
