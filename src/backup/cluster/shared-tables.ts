// Finds the tables of a run that replicate across shards, so that only one shard restores them.
import { tableKey } from '../../clickhouse/catalog.ts';
import { expandMacros, replicaAddress } from '../../clickhouse/ddl/replication.ts';
import { forEachConcurrently } from '../../concurrency/limiter.ts';
import type { BackupRecord, TableRecord } from '../repository/records.ts';
import type { Repository } from '../repository/repository.ts';

/** A shard of a run, under the name that the target has for it. */
export interface SavedShard {
  shard: string;
  repository: Repository;
}

/** Tables that have one path in ZooKeeper on several shards, which are then all replicas of each other. */
export interface Sharing {
  /** The shards, in the run's order. The first restores the tables, and the others fetch them. */
  shards: SavedShard[];
  tableKeys: Set<string>;
}

const READS_AT_ONCE = 16;

/** The tables of `own` that were replicated across shards when they were saved. */
export async function sharedTables(
  name: string,
  own: SavedShard,
  all: SavedShard[],
  signal: AbortSignal,
): Promise<Sharing[]> {
  const backups = new Map<SavedShard, BackupRecord>();
  await forEachConcurrently(all, READS_AT_ONCE, signal, async (shard) => {
    const backup = await shard.repository.readBackup(name);
    if (!backup) throw shard.repository.missing(name);
    backups.set(shard, backup);
  });
  function pathOn(shard: SavedShard, { database, table, uuid = '', query }: TableRecord): string | undefined {
    const path = replicaAddress(query)?.path;
    return path && expandMacros(path, { database, table, uuid, ...backups.get(shard)!.granule?.macros });
  }
  async function shares(other: SavedShard, table: TableRecord): Promise<boolean> {
    const path = pathOn(own, table);
    // Most paths name the shard, which settles it without a read.
    if (path === undefined || pathOn(other, table) !== path) return false;
    if (!backups.get(other)!.tables?.some((listed) => tableKey(listed) === tableKey(table))) return false;
    return pathOn(other, await other.repository.readTable(name, table)) === path;
  }

  const sharings = new Map<string, Sharing>();
  // The restore itself reports a damaged record that it needs.
  const tables = await own.repository.readTables(name, backups.get(own)!, signal, () => false);
  await forEachConcurrently(tables, READS_AT_ONCE, signal, async (table) => {
    const shards: SavedShard[] = [];
    for (const other of all) if (other === own || (await shares(other, table))) shards.push(other);
    if (shards.length === 1) return;
    const key = shards.map(({ shard }) => shard).join();
    sharings.set(key, {
      shards,
      tableKeys: (sharings.get(key)?.tableKeys ?? new Set<string>()).add(tableKey(table)),
    });
  });
  return [...sharings.values()];
}
