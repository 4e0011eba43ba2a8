// Waiting for replication.
import { setTimeout as sleep } from 'node:timers/promises';
import { groupByTable, tableKey } from '../../clickhouse/catalog.ts';
import { parsePartName } from '../../clickhouse/part-name.ts';
import { displayTable, type TableName } from '../../clickhouse/quote.ts';
import { syncReplica, unblockSync } from '../../clickhouse/replica-sync.ts';
import { blocksGivenOut } from '../../clickhouse/zookeeper.ts';
import { forEachConcurrently } from '../concurrency.ts';
import { BackupError, listProblems, within } from '../errors.ts';
import { TABLES_AT_ONCE } from '../run.ts';
import { sum } from '../sum.ts';
import type { Assessment } from './assess.ts';
import { refreshableViews } from './bystanders.ts';
import type { PlannedTable } from './contents.ts';
import { mayShrink } from './decide.ts';
import { identityOf, type Journal } from './journal.ts';
import { fedByViews, writtenBy } from './live-views.ts';
import { located } from './load.ts';
import type { Plan, Target } from './plan.ts';
import { HostState } from './server.ts';

const WAIT_MS = 3_600_000;
const LONGEST_PAUSE_MS = 3000;

/** A replica may not yet show the rows that its peers have. */
export function syncReplicas({ run, options, host }: Target, tables: TableName[]): Promise<void> {
  const waitMs = options.waitForReplicasMs ?? WAIT_MS;
  return forEachConcurrently(tables, TABLES_AT_ONCE, run.signal, (table, signal) =>
    within(`table ${displayTable(table)}`, () => syncReplica(host.catalog, table, { waitMs, signal })),
  );
}

/** Syncs the Replicated tables that stay, and whose rows are yet to come. */
export async function syncKeptReplicas(target: Target, { loads, actions, local }: Assessment): Promise<void> {
  const tables: TableName[] = [];
  for (const { table, mode } of loads) {
    const kept = ['fill', 'fetch'].includes(mode) && actions.get(table) === 'keep' && local.find(table);
    if (!kept || !kept.engine.startsWith('Replicated')) continue;
    // A killed restore leaves merges stopped. None of its rows are counted again.
    if (mode === 'fill' && table.parts.length > 0) await unblockSync(target.host.catalog, table);
    tables.push(kept);
  }
  await syncReplicas(target, tables);
}

/** Waits until the tables have fetched what the lead replica restored, and resolves to the rows of each. */
export async function awaitFetches(
  target: Target,
  plan: Plan,
  journal: Journal,
  tables: PlannedTable[],
): Promise<Map<PlannedTable, number>> {
  const { run, options, host } = target;
  if (tables.length === 0) return new Map();
  // The lead has set these views going once it had counted the rows.
  const refreshed = refreshableViews(await HostState.observe(host)).flatMap(writtenBy);
  const fed = new Set([...fedByViews(plan), ...refreshed.map(tableKey)]);
  const mostRows = new Map<PlannedTable, number>();
  let advancedAt = Date.now();
  const fetched = new Map<PlannedTable, number>();
  const attached = new Set<PlannedTable>();
  for (let pause = 50; fetched.size < tables.length; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    const isCaughtUp = await readProgress(target);
    const state = await HostState.observe(host);
    const waits: string[] = [];
    const attachedBefore = attached.size;
    for (const table of tables.filter((one) => !fetched.has(one))) {
      const rows = await state.rowsInScope(table);
      const counts = `table ${displayTable(table)} has ${rows} rows, and the backup records ${table.rows ?? 'no number'}`;
      const hasGrown = rows > (table.rows ?? Infinity);
      if (hasGrown && !fed.has(tableKey(table))) throw new BackupError(counts);
      if (rows > (mostRows.get(table) ?? 0)) {
        mostRows.set(table, rows);
        advancedAt = Date.now();
      }
      if (rows !== table.rows && !(attached.has(table) && isCaughtUp(table))) {
        const mayDiffer = table.rows === undefined || hasGrown || mayShrink(table);
        // It counts from the next round, whose look at the log is later than the last ATTACH.
        if (mayDiffer && (await wasAllAttached(state, table))) attached.add(table);
        const doubt = ', with no sign that the lead replica has attached all parts';
        waits.push(mayDiffer && !attached.has(table) ? counts + doubt : counts);
        continue;
      }
      if (rows !== table.rows)
        run.warn(
          `${counts}: it has fetched all that the lead replica has, where ${hasGrown ? 'a view has added rows' : 'merges have run'}`,
        );
      fetched.set(table, table.rows ?? rows);
      journal.note(table, {
        identity: identityOf(located(state, table)),
        rows: table.rows ?? rows,
        pending: [],
        verified: true,
      });
    }
    if (waits.length === 0) return journal.save().then(() => fetched);
    if (attached.size > attachedBefore) continue;
    if (Date.now() - advancedAt >= (options.waitForReplicasMs ?? WAIT_MS))
      throw new BackupError(`replication has not caught up: ${listProblems(waits)}`, { retryable: true });
    await sleep(pause);
    run.signal.throwIfAborted();
  }
  return fetched;
}

/** The lead attaches parts in order, and each takes one block number, so the last part's partition tells. */
async function wasAllAttached(state: HostState, table: PlannedTable): Promise<boolean> {
  const last = table.parts.at(-1)?.partition;
  if (last === undefined) return true;
  const wanted = table.parts.filter(({ partition }) => partition === last).length;
  const present = state
    .partsInScope(table)
    .map(({ name }) => parsePartName(name))
    .filter(({ partition }) => partition === last);
  if (sum(present, ({ minBlock, maxBlock }) => Number(maxBlock - minBlock) + 1) >= wanted) return true;
  // A merge that removes every row leaves no part. More numbers than parts prove nothing: they may be older.
  return (await blocksGivenOut(state.catalog, located(state, table), last)) === wanted;
}

/** Whether a replica has read a log that is not empty to its end, and has nothing left to fetch. */
async function readProgress({ run }: Target): Promise<(table: TableName) => boolean> {
  const read = await run.sql.query<TableName>(
    'SELECT database, table FROM system.replicas WHERE log_pointer > log_max_index AND NOT is_readonly',
  );
  const busy = await run.sql.query<TableName>(
    "SELECT DISTINCT database, table FROM system.replication_queue WHERE type IN ('GET_PART', 'ATTACH_PART', 'REPLACE_RANGE', 'DROP_RANGE')",
  );
  const [isRead, isBusy] = [groupByTable(read), groupByTable(busy)];
  return (table) => isRead(table).length > 0 && isBusy(table).length === 0;
}
