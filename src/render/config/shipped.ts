// The default configuration files and profiles that every server gets.
import { document, type Element, leaf, parent, removed } from './xml.ts';

export const INTERNAL_PROFILE = 'clickhouse_operator';

function logTable(table: string): Element {
  const engine =
    'Engine = MergeTree PARTITION BY event_date ORDER BY event_time TTL event_date + interval 30 day';
  const fields = [leaf('database', 'system'), leaf('table', table), leaf('engine', engine)];
  return parent(table, [...fields, leaf('flush_interval_milliseconds', 7500)], { replace: '1' });
}

/** Defaults for `config.d`. They sort first, so any other file overrides them. */
export const SHIPPED_CONFIG: Record<string, string> = {
  '01-clickhouse-01-listen.xml': document([
    leaf('listen_host', '::'),
    leaf('listen_host', '0.0.0.0'),
    leaf('listen_try', 1),
  ]),
  '01-clickhouse-02-logger.xml': document([parent('logger', [leaf('level', 'debug'), leaf('console', 1)])]),
  '01-clickhouse-03-query_log.xml': document([logTable('query_log'), removed('query_thread_log')]),
  '01-clickhouse-04-part_log.xml': document([logTable('part_log')]),
  '01-clickhouse-05-trace_log.xml': document([logTable('trace_log')]),
  // Schemas are copied and saved with their credentials. Only users with the grant can see them.
  '01-clickhouse-06-secrets.xml': document([leaf('display_secrets_in_show_and_select', 1)]),
};

/** The major version in an image's tag; a tag such as `latest` counts as the newest. */
export function majorVersionOf(image: string): number {
  return Number(/:(\d+)\.\d[^:/]*(@.*)?$/.exec(image)?.[1] ?? Infinity);
}

/** Defaults for `users.d`. A server refuses a setting that is newer than itself. */
export function shippedProfiles(
  oldestMajorVersion: number,
  neutral: (Element | undefined)[],
): Record<string, string> {
  const defaults = [
    leaf('log_queries', 1),
    leaf('connect_timeout_with_failover_ms', 1000),
    leaf('distributed_aggregation_memory_efficient', 1),
    leaf('parallel_view_processing', 1),
    leaf('prefer_localhost_replica', 0),
    leaf('load_balancing', 'nearest_hostname'),
    oldestMajorVersion >= 21 && leaf('do_not_merge_across_partitions_select_final', 1),
    oldestMajorVersion >= 21 && leaf('os_thread_priority', 2),
  ];
  const internal = [leaf('log_queries', 0), leaf('readonly', 0), leaf('max_execution_time', 0), ...neutral];
  return {
    '01-clickhouse-operator-profile.xml': document([
      parent('profiles', [parent(INTERNAL_PROFILE, internal)]),
      parent('quotas', [parent(INTERNAL_PROFILE, [parent('interval', [leaf('duration', 3600)])])]),
    ]),
    '02-clickhouse-default-profile.xml': document([parent('profiles', [parent('default', defaults)])]),
  };
}
