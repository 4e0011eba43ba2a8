// The stage phase as a whole: it ends with every chosen table staged and counted, or with a refusal.
import { displayObject, reachable } from '../../../clickhouse/ddl/order.ts';
import { dropTable } from '../../../clickhouse/drop-table.ts';
import { TRIAL_TABLE } from '../../../clickhouse/inner-tables.ts';
import { isRetryable, messageOf } from '../../errors.ts';
import { assessAccess } from '../access/assess.ts';
import type { Change } from '../access/changes.ts';
import type { PlannedTable } from '../plan/contents.ts';
import { makePlan, type Plan } from '../plan/plan.ts';
import type { Wanted } from '../plan/types.ts';
import { observe, protectTablesWithRows } from '../plan/wanted.ts';
import { alreadyStaged, isStaged, stageTables, type Work } from './stage.ts';
import { openStagingDatabase } from './staging-database.ts';
import { catchUp } from '../swap/in-place.ts';
import { prepareToKeep } from '../swap/keep-replaced.ts';
import { removeDeadReplicas } from '../swap/repair-databases.ts';
import { refuse } from '../target.ts';

/** Plans again, because the download may have taken hours, and stages what that plan needs. */
export async function stageAll(
  first: Work,
  wanted: Wanted,
): Promise<{ work: Work; deferred: Set<PlannedTable>; access: Change[] }> {
  const { target, journal } = first;
  const { operation, host } = target;
  const mayStage = first.plan.loaded.length === 0 || (await openStagingDatabase(host.catalog));
  if (!mayStage)
    operation.warn(
      'the account may not create the staging database, so tables are loaded in view of their readers',
    );
  const seen = await observe(target);
  await protectTablesWithRows(target.options, wanted.tables, seen);
  const plan = await makePlan(target, wanted, journal, seen, mayStage);
  const work = { ...first, plan };
  operation.signal.throwIfAborted();

  operation.progress?.begin('stage');
  // An earlier release tried definitions out in a table of this name, and may have been killed before it dropped it.
  for (const trial of plan.local.tables.filter(({ table }) => table === TRIAL_TABLE))
    await dropTable(host.catalog, trial);
  await removeDeadReplicas(target, plan);
  const staged = await alreadyStaged(target, plan, journal);
  const failures = await stageTables(
    work,
    plan.loaded.filter((table) => isStaged(plan, table) && !staged.has(table)),
  );
  operation.signal.throwIfAborted();
  const final = [...failures].filter(
    ([table, error]) => isRetryable(error) || !needsChangedObject(plan, table),
  );
  refuse(
    final.map(([, error]) => messageOf(error)),
    { retryable: final.every(([, error]) => isRetryable(error)) },
  );
  for (const table of failures.keys())
    operation.warn(
      `${displayObject(table)} needs an object that this restore changes, so it is staged and swapped after that`,
    );
  await prepareToKeep(work);
  if (!target.options.stageOnly) await catchUp(work);
  else
    for (const table of plan.loaded.filter((one) => one.scope && !isStaged(plan, one)))
      operation.warn(
        `${displayObject(table)} cannot be staged, so only its files are checked before the swap`,
      );
  return { work, deferred: new Set(failures.keys()), access: await assessAccess(target, wanted, journal) };
}

function needsChangedObject({ dependencies, stepOf }: Plan, table: PlannedTable): boolean {
  const needs = (object: Plan['objects'][number]): Plan['objects'] => dependencies.get(object) ?? [];
  return [...reachable(needs(table), needs)].some(
    (object) =>
      object.kind !== 'database' && (stepOf(object).action !== 'keep' || stepOf(object).method !== undefined),
  );
}
