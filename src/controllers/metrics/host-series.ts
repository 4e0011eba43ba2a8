// Defines the Prometheus series of a ClickHouse server. Their names and labels are those of Altinity's exporter, so
// that dashboards made for it work.
import type { StatisticsRow, Topic } from '../../clickhouse/statistics.ts';
import { counter, gauge, type Labels, type Metric, type Samples } from './samples.ts';

const named = (name: string): string => `chi_clickhouse_${name.replace(/\W/g, '_')}`;
const hostGauge = (name: string, help: string): Metric => gauge(named(name), help);

export interface Fetch {
  topic: Topic;
  /** The values that the label `fetch_type` has for this query. */
  types: string[];
  add(samples: Samples, host: Labels, rows: StatisticsRow[]): void;
}

export const FETCH_ERRORS = hostGauge('metric_fetch_errors', 'Whether this part of the scrape failed.');

const VALUES: Record<string, (key: string) => Metric> = {
  metric: (key) => hostGauge(`metric_${key}`, "One of the server's metrics."),
  event: (key) => counter(named(`event_${key}`), 'From system.events.'),
  error: (key) => counter(named(`metric_SystemErrors_${key}`), 'From system.errors.'),
};

function addValues(samples: Samples, host: Labels, rows: StatisticsRow[]): void {
  for (const { kind, key, reading } of rows) samples.add(VALUES[kind!]!(String(key)), host, Number(reading));
}

/** One series for each row and metric. Both maps are keyed by column. */
function eachRow(labelNames: Record<string, string>, metrics: Record<string, Metric>): Fetch['add'] {
  return (samples, host, rows) => {
    for (const row of rows) {
      const labels = { ...host };
      for (const [column, name] of Object.entries(labelNames)) labels[name] = String(row[column]);
      for (const [column, metric] of Object.entries(metrics))
        samples.add(metric, labels, Number(row[column]));
    }
  };
}

const TABLE = { database: 'database', table: 'table' };

const addTableSizes = eachRow(
  { ...TABLE, active: 'active' },
  {
    partitions: hostGauge('table_partitions', "A table's partitions."),
    parts: hostGauge('table_parts', "A table's parts."),
    stored: hostGauge('table_parts_bytes', 'Size of those parts on disk.'),
    uncompressed: hostGauge('table_parts_bytes_uncompressed', 'Size of their data before compression.'),
    row_count: hostGauge('table_parts_rows', 'Rows in those parts.'),
  },
);

const PART_TOTALS = {
  stored: hostGauge('metric_DiskDataBytes', 'Size of all parts on disk.'),
  key_memory: hostGauge('metric_MemoryPrimaryKeyBytesAllocated', 'Memory that primary keys take.'),
};

function addParts(samples: Samples, host: Labels, rows: StatisticsRow[]): void {
  addTableSizes(samples, host, rows);
  for (const [column, metric] of Object.entries(PART_TOTALS)) {
    const total = rows.reduce((sum, row) => sum + Number(row[column]), 0);
    samples.add(metric, host, total);
  }
}

/**
 * The queries of a scrape, in the order in which they run: what alerts need comes first, and what can be slow comes
 * last.
 */
export const FETCHES: Fetch[] = [
  {
    topic: 'values',
    types: ['system.metrics'],
    add: addValues,
  },
  {
    topic: 'disks',
    types: ['system.disks'],
    add: eachRow(
      { disk: 'disk' },
      {
        free: hostGauge('metric_DiskFreeBytes', 'Free space of a local disk.'),
        total: hostGauge('metric_DiskTotalBytes', 'Size of a local disk.'),
      },
    ),
  },
  {
    topic: 'replicas',
    types: ['system.replicas'],
    add: eachRow(TABLE, {
      is_session_expired: hostGauge(
        'system_replicas_is_session_expired',
        'Whether a table has lost ZooKeeper.',
      ),
      is_readonly: hostGauge('system_replicas_is_readonly', 'Whether a replicated table refuses inserts.'),
      absolute_delay: hostGauge('system_replicas_absolute_delay', 'Seconds that a replicated table lags.'),
    }),
  },
  {
    topic: 'mutations',
    types: ['system.mutations'],
    add: eachRow(TABLE, {
      unfinished: hostGauge('table_mutations', "A table's unfinished mutations."),
      parts_left: hostGauge('table_mutations_parts_to_do', 'Parts that they have still to rewrite.'),
    }),
  },
  {
    topic: 'parts',
    types: ['table sizes', 'system parts'],
    add: addParts,
  },
  {
    topic: 'detached_parts',
    types: ['system.detached_parts'],
    add: eachRow(
      { ...TABLE, disk: 'disk', why: 'reason' },
      { parts: hostGauge('metric_DetachedParts', "A table's detached parts.") },
    ),
  },
];
