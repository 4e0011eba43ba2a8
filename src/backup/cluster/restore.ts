// Restores one shard of a run, including the tables that it shares with other shards.
import { tableKey } from '../../clickhouse/catalog.ts';
import type { ConnectOptions } from '../../clickhouse/client.ts';
import type { ServerOperation } from '../operation.ts';
import type { RestoreOptions } from '../restore/options.ts';
import { restoreBackup, type RestoreResult } from '../restore/restore.ts';
import { sum } from '../sum.ts';
import { savedShards } from './find.ts';
import type { StoredRun } from './stored-run.ts';
import { sharedTables } from './shared-tables.ts';

export interface ShardRestoreOptions extends RestoreOptions {
  shard: string;
  /** All of the target's shards, where they have other names than the run's. */
  shards?: string[];
  /** The servers of the other shards. Only those that share a table with this one are reached. */
  neighbours?: { shard: string; server: ConnectOptions }[];
}

export interface ShardRestoreResult extends RestoreResult {
  /** The shards that must be restored first, because they bring tables that this one shares. */
  after?: string[];
}

/** Restores one shard of a finished run on one server. */
export async function restoreShard(
  storedRun: StoredRun,
  operation: Omit<ServerOperation, 'name' | 'repository'>,
  options: ShardRestoreOptions,
): Promise<ShardRestoreResult> {
  const { name } = storedRun;
  const { own, all } = await savedShards(storedRun, options.shard, options.shards);
  const sharings =
    options.isolated || all.length === 1 ? [] : await sharedTables(name, own, all, operation.signal);
  const hasOtherShards = all.length > 1;
  const results: RestoreResult[] = [];
  const after = new Set<string>();
  for (const { shards, tableKeys } of sharings) {
    const owner = shards[0]!;
    const follower = options.follower || owner !== own;
    if (owner !== own) after.add(owner.shard);
    // A dry run skips a follower's tables, because their state depends on what the leading replica will have
    // restored.
    if (follower && options.dryRun) continue;
    const neighbours = (options.neighbours ?? []).filter((neighbour) =>
      shards.some(({ shard }) => shard === neighbour.shard),
    );
    results.push(
      await restoreBackup(
        { ...operation, name, repository: owner.repository },
        {
          ...options,
          ...{ follower, hasOtherShards, rbac: false, configs: false, configDir: undefined },
          peers: [...(options.peers ?? []), ...(follower ? [] : neighbours.map(({ server }) => server))],
          onlyNeededDatabases: true,
          takes: (table) => tableKeys.has(tableKey(table)),
        },
      ),
    );
  }
  results.push(
    await restoreBackup(
      { ...operation, name, repository: own.repository },
      {
        ...options,
        hasOtherShards,
        takes: (table) => !sharings.some(({ tableKeys }) => tableKeys.has(tableKey(table))),
      },
    ),
  );
  return {
    tables: sum(results, ({ tables }) => tables),
    rows: sum(results, ({ rows }) => rows),
    bytes: sum(results, ({ bytes }) => bytes),
    replacedRows: sum(results, ({ replacedRows }) => replacedRows),
    reusedBytes: sum(results, ({ reusedBytes }) => reusedBytes),
    ...(options.keepReplaced && { keptTables: results.flatMap(({ keptTables = [] }) => keptTables) }),
    ...(results.some(({ countsDiffer }) => countsDiffer) && { countsDiffer: true }),
    warnings: [...new Set(results.flatMap(({ warnings }) => warnings))],
    ...(options.dryRun && { plan: results.flatMap(({ plan = [] }) => plan) }),
    ...(after.size > 0 && { after: [...after] }),
  };
}
