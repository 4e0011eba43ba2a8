// The swap phase: the first that users can see. Each staged table takes its place, after what it needs.
import { STAGING_DATABASE } from '../../../clickhouse/catalog.ts';
import { displayObject, type SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { forEachConcurrently } from '../../../concurrency/limiter.ts';
import { BackupError, listProblems, within } from '../../errors.ts';
import { reloadDictionaries } from '../finish/dictionaries.ts';
import { HostState } from '../host-state.ts';
import { dropsFirst, needsData } from '../plan/cases.ts';
import type { PlannedTable } from '../plan/contents.ts';
import type { Plan } from '../plan/plan.ts';
import { isTable } from '../plan/wanted.ts';
import { stageTables, type Work } from '../stage/stage.ts';
import { holdTtl } from '../stage/ttl.ts';
import { tablesAtOnce } from '../target.ts';
import { createObject, dropReplaced, recreateOnPeers } from './definitions.ts';
import { takeName } from './exchange.ts';
import { refill, swapPartitions } from './in-place.ts';
import { keepFullestCopy, noteTablesToKeep } from './keep-replaced.ts';
import { repairDatabases } from './repair-databases.ts';
import { countReplacedRows, isInRemadeDatabase } from './replaced-rows.ts';

/** Objects that could not be restored. One does not stop those that do not need it. */
export type Failed = Map<SchemaObject, unknown>;

/** `deferred` are the tables that can be staged only once an object that they need has been restored. */
export async function swapTables(work: Work, deferred: Set<PlannedTable>): Promise<Failed> {
  const { target, plan, journal } = work;
  const failed: Failed = new Map();
  const replacedRows = await countReplacedRows(work);
  const rowsOf = (table: PlannedTable): number => replacedRows.get(table) ?? 0;
  await journal.beginSwap(
    plan.objects.filter((object) => plan.stepOf(object).action !== 'keep'),
    plan.loaded,
    rowsOf,
  );
  await noteTablesToKeep(work);
  if (target.options.keepReplaced && plan.remadeDatabases.length > 0) {
    const local = await HostState.observe(target.host);
    for (const table of plan.loaded.filter((one) => isInRemadeDatabase(plan, one) && local.find(one)))
      await keepFullestCopy(work, table, [local]);
  }
  await repairDatabases(target, plan);
  let staged = await HostState.observe(target.host, STAGING_DATABASE);
  for (const wave of waves(plan)) {
    const late = wave.filter(isTable).filter((table) => deferred.has(table));
    if (late.length > 0) {
      await reloadDictionaries(target, plan);
      for (const [table, error] of await stageTables(work, late)) failed.set(table, error);
      await journal.beginSwap([], late, rowsOf);
      await noteTablesToKeep(work);
      staged = await HostState.observe(target.host, STAGING_DATABASE);
    }
    await forEachConcurrently(wave, tablesAtOnce(target), target.operation.signal, (object) =>
      attempt(plan, failed, object, () =>
        isTable(object) && object.storage !== 'none'
          ? swapTable(work, object, staged)
          : createObject(work, object),
      ),
    );
  }
  await journal.save();
  return failed;
}

/** Runs an object's step, unless it has failed already or its database has. */
export async function attempt(
  plan: Plan,
  failed: Failed,
  object: SchemaObject,
  task: () => Promise<void>,
): Promise<void> {
  const needed =
    plan.dependencies.get(object)?.filter((other) => other.kind === 'database' && failed.has(other)) ?? [];
  if (failed.has(object)) return;
  await within(displayObject(object), async () => {
    if (needed.length > 0)
      throw new BackupError(`it needs ${listProblems(needed.map(displayObject))}`, { retryable: true });
    await task();
  }).catch((error: unknown) => failed.set(object, error));
}

async function swapTable(work: Work, table: PlannedTable, staged: HostState): Promise<void> {
  const { target, plan } = work;
  const step = plan.stepOf(table);
  if (dropsFirst(step)) await dropReplaced(work, table);
  if (step.method === 'exchange' || step.method === 'rename') return takeName(work, table, staged);
  await createObject(work, table);
  if (dropsFirst(step)) await recreateOnPeers(work, table);
  if (step.method) await holdTtl(target, plan, table, target.host, table);
  if (needsData(step))
    await (step.method === 'partitions' ? swapPartitions(work, table, staged) : refill(work, table));
}

/** Cuts the tables with rows, and what they need, into groups within which nothing depends on anything else. */
function waves({ objects, dependencies, early }: Plan): SchemaObject[][] {
  const all: Set<SchemaObject>[] = [];
  for (const object of objects.filter((one) => early.has(one))) {
    const last = all.at(-1);
    if (last && !dependencies.get(object)?.some((other) => last.has(other))) last.add(object);
    else all.push(new Set([object]));
  }
  return all.map((wave) => [...wave]);
}
