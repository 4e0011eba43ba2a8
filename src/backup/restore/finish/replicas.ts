// What the replicas of a shard learn from each other.
import { STAGING_DATABASE } from '../../../clickhouse/catalog.ts';
import { objectKey } from '../../../clickhouse/ddl/order.ts';
import { replicaAddress } from '../../../clickhouse/ddl/replication.ts';
import { displayTable, quoteTable, type TableName } from '../../../clickhouse/quote.ts';
import { syncReplica } from '../../../clickhouse/replica-sync.ts';
import { forEachConcurrently } from '../../../concurrency/limiter.ts';
import { within } from '../../errors.ts';
import { TABLES_AT_ONCE } from '../../operation.ts';
import type { Host } from '../host-state.ts';
import type { PlannedTable } from '../plan/contents.ts';
import type { Wanted } from '../plan/types.ts';
import { openStagingDatabase, privateName } from '../stage/staging-database.ts';
import type { Target } from '../target.ts';

export const REPLICATION_WAIT_MS = 3_600_000;

/** A replica may not yet show the rows that its peers have. */
export function syncReplicas({ operation, options }: Target, host: Host, tables: TableName[]): Promise<void> {
  const waitMs = options.waitForReplicasMs ?? REPLICATION_WAIT_MS;
  return forEachConcurrently(tables, TABLES_AT_ONCE, operation.signal, (table, signal) =>
    within(`table ${displayTable(table)}`, () => syncReplica(host.catalog, table, { waitMs, signal })),
  );
}

export function replicatedTables({ tables }: Wanted): PlannedTable[] {
  return tables.filter(({ scope, query }) => scope && replicaAddress(query));
}

/**
 * With writers running, no count tells a follower that the lead has swapped these tables. So the lead leaves a
 * receipt on each peer: an empty table, which the follower drops when it is done.
 */
export function receiptName(target: Target, wanted: Wanted): TableName {
  const tables = replicatedTables(wanted).map((table) => [
    objectKey(table.inner?.owner ?? table),
    table.parts.map(({ name }) => name),
  ]);
  return privateName(target, ['receipt', target.source.record.creation_date, tables.map(String).sort()]);
}

export async function leaveReceipt(target: Target, wanted: Wanted, peer: Host): Promise<void> {
  if (!(await openStagingDatabase(peer.catalog))) return;
  await peer.catalog.sql.command(
    `CREATE TABLE IF NOT EXISTS ${quoteTable(receiptName(target, wanted))} (done UInt8) ENGINE = Null`,
  );
}

export async function hasReceipt(target: Target, wanted: Wanted): Promise<boolean> {
  return (await target.host.catalog.tables([STAGING_DATABASE], receiptName(target, wanted).table)).length > 0;
}
