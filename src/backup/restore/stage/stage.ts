// Each table is built under a private name, where no writer can spoil its count.
import { randomUUID } from 'node:crypto';
import { STAGING_DATABASE, type TableInfo } from '../../../clickhouse/catalog.ts';
import { createTable } from '../../../clickhouse/create-table.ts';
import { displayObject } from '../../../clickhouse/ddl/order.ts';
import { withHeader } from '../../../clickhouse/ddl/rename.ts';
import {
  expandMacros,
  replicaAddress,
  withoutReplication,
  withReplicaAddress,
} from '../../../clickhouse/ddl/replication.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { fixedFolderOf } from '../../../clickhouse/ddl/traits.ts';
import { dropTable } from '../../../clickhouse/drop-table.ts';
import { quoteTable } from '../../../clickhouse/quote.ts';
import { forEachConcurrently } from '../../../concurrency/limiter.ts';
import { BackupError, within } from '../../errors.ts';
import type { Fetched } from '../fetch/fetch.ts';
import { syncReplicas } from '../finish/replicas.ts';
import { HostState } from '../host-state.ts';
import { digest, identityOf, type Journal } from '../journal.ts';
import type { PlannedTable } from '../plan/contents.ts';
import type { Plan } from '../plan/plan.ts';
import { mayShrink } from '../plan/steps.ts';
import { copiesOnPeers } from '../plan/zookeeper.ts';
import { tablesAtOnce, type Target } from '../target.ts';
import { clearBlockNumbers } from './block-numbers.ts';
import { compareRows, load } from './load.ts';
import { switchReadOnly } from './read-only.ts';
import { openStagingDatabase, stagedName } from './staging-database.ts';
import { warnOfExpiredRows } from './ttl.ts';

/** What the stage and swap phases work from. */
export interface Work {
  target: Target;
  plan: Plan;
  journal: Journal;
  /** Each table's downloaded data. A table that an earlier run has staged has no entry. */
  fetched: Map<PlannedTable, Fetched>;
}

export type Failures = Map<PlannedTable, unknown>;

/** A table that is refilled is staged too where it can be, as the trial of its definition and its rows. */
export function isStaged(plan: Plan, table: PlannedTable): boolean {
  if (plan.stepOf(table).method !== 'refill') return true;
  return plan.mayStage && table.storage !== 'parts' && !fixedFolderOf(new Statement(table.query));
}

/** The peers that get a replica of the staged table, because they swap it too. */
export function swappingPeers(plan: Plan, table: PlannedTable): HostState[] {
  const swapsAll = plan.stepOf(table).method === 'exchange' && replicaAddress(table.query);
  return swapsAll ? copiesOnPeers(table, plan.peers).map(({ peer }) => peer) : [];
}

/** A table that only lends its partitions is a plain MergeTree with the live table's structure. */
function stagedDefinition(plan: Plan, table: PlannedTable): string {
  const { method } = plan.stepOf(table);
  if (method !== 'exchange' && method !== 'rename') return withoutReplication(plan.definitionOf(table));
  const path = replicaAddress(table.query)?.path;
  const final = path && expandMacros(path, { database: table.database, table: table.table });
  return final === undefined || final === path ? table.query : withReplicaAddress(table.query, final);
}

/** The tables that an earlier run has staged, and that are still as it left them. */
export async function alreadyStaged(
  target: Target,
  plan: Plan,
  journal: Journal,
): Promise<Set<PlannedTable>> {
  const noted = plan.loaded.filter(
    (table) => plan.stepOf(table).method !== 'refill' && journal.stagedOf(table),
  );
  const found = new Set<PlannedTable>();
  const state = noted.length > 0 ? await HostState.observe(target.host, STAGING_DATABASE) : undefined;
  for (const table of noted) {
    const { identity, definition, storedRows, swapping } = journal.stagedOf(table) ?? {};
    const info = state?.find(stagedName(target, table));
    if (!state || !info || identityOf(info) !== identity) continue;
    if (
      definition !==
      digest([stagedDefinition(plan, table), swappingPeers(plan, table).map(({ label }) => label)])
    )
      continue;
    // Once a peer has swapped, its new rows replicate into the staged table, so the count no longer has to match.
    if (swapping || (await state.rowsIn(info)) === storedRows) found.add(table);
  }
  return found;
}

/** A table that fails does not stop the others. */
export async function stageTables(work: Work, tables: PlannedTable[]): Promise<Failures> {
  const { target, plan, journal, fetched } = work;
  const { operation, host } = target;
  const failures: Failures = new Map();
  if (tables.length === 0) return failures;
  const each = (task: (table: PlannedTable) => Promise<void>): Promise<void> =>
    forEachConcurrently(
      tables.filter((table) => !failures.has(table)),
      tablesAtOnce(target),
      operation.signal,
      (table) =>
        within(displayObject(table), () => task(table)).catch(
          (error: unknown) => void failures.set(table, error),
        ),
    );
  const observe = (): Promise<HostState> => HostState.observe(host, STAGING_DATABASE);
  const infoOf = (state: HostState, table: PlannedTable): TableInfo => state.get(stagedName(target, table));

  const before = await observe();
  await each((table) => create(work, table, before));
  const created = await observe();
  await each(async (table) => {
    const [info, data] = [infoOf(created, table), fetched.get(table)];
    if (!data) throw new BackupError('it changed during the download', { retryable: true });
    await switchReadOnly(host.catalog, info, 'off');
    // A merge may collapse or expire rows, and then the count would prove nothing.
    if (data.parts.length > 0) await operation.sql.command(`SYSTEM STOP MERGES ${quoteTable(info)}`);
    await load(target, table, info, data);
  });

  const loaded = await observe();
  const counts = new Map<PlannedTable, number>();
  await each(async (table) => {
    const { rows, dump } = fetched.get(table) as Fetched;
    // An old server cannot read a File table before its first insert, and the attempt leaves it locked.
    const isUnread = infoOf(loaded, table).engine === 'File' && !dump;
    counts.set(table, isUnread ? 0 : await loaded.rowsIn(infoOf(loaded, table)));
    compareRows(target, table, counts.get(table) ?? 0, rows);
  });
  const withParts = new Map(
    tables
      .filter((table) => table.parts.length > 0 && !failures.has(table))
      .map((table) => [table, infoOf(loaded, table)]),
  );
  await warnOfExpiredRows(target, plan, withParts);
  for (const [table, rows] of await clearBlockNumbers(target, withParts)) counts.set(table, rows);

  await each(async (table) => {
    const info = infoOf(created, table);
    const { method } = plan.stepOf(table);
    if (method === 'refill') return dropTable(host.catalog, info);
    if (method !== 'partitions') await switchReadOnly(host.catalog, info, 'on');
    const storedRows = counts.get(table) ?? 0;
    const peers = swappingPeers(plan, table);
    for (const peer of peers)
      await within(`on ${peer.label}`, () => replicateTo(work, peer, table, info, storedRows));
    const definition = digest([stagedDefinition(plan, table), peers.map(({ label }) => label)]);
    journal.noteStaged(table, {
      identity: identityOf(info),
      definition,
      rows: fetched.get(table)?.rows ?? 0,
      storedRows,
      replicated: peers.length > 0,
    });
  });
  await journal.save();
  return failures;
}

async function create({ target, plan }: Work, table: PlannedTable, state: HostState): Promise<void> {
  const name = stagedName(target, table);
  const { catalog } = target.host;
  // What an earlier run has left under this name may hold the ZooKeeper path.
  if (replicaAddress(table.query))
    for (const peer of plan.peers)
      for (const old of await peer.catalog.tables([STAGING_DATABASE], name.table))
        await dropTable(peer.catalog, old);
  const old = state.find(name);
  if (old) await dropTable(catalog, old);
  const query = stagedDefinition(plan, table);
  const uuid =
    replicaAddress(query) && catalog.capabilities.tableUuids ? (table.uuid ?? randomUUID()) : undefined;
  await createTable(catalog, name, withHeader(query, name, { uuid }));
}

async function replicateTo(
  { target, plan }: Work,
  peer: HostState,
  table: PlannedTable,
  info: TableInfo,
  expected: number,
): Promise<void> {
  await openStagingDatabase(peer.catalog);
  await createTable(peer.catalog, info, withHeader(stagedDefinition(plan, table), info, { uuid: info.uuid }));
  await peer.catalog.sql.command(`SYSTEM STOP MERGES ${quoteTable(info)}`);
  await syncReplicas(target, peer, [info]);
  const rows = (await peer.catalog.parts(info)).reduce((total, part) => total + part.rows, 0);
  if (rows > expected || (rows < expected && !mayShrink(table)))
    throw new BackupError(`the staged table has fetched ${rows} rows of ${expected}`, { retryable: true });
}
