import { Statement } from '../../clickhouse/ddl/statement.ts';
import { isReplicated } from '../../clickhouse/ddl/traits.ts';
import { displayTable } from '../../clickhouse/quote.ts';
import { BackupError, isRetryable, listProblems, messageOf, within } from '../errors.ts';
import { sum } from '../sum.ts';
import { restoreAccess } from './access/apply.ts';
import type { Assessment } from './assess.ts';
import { pauseRefreshes, reloadDictionaries } from './bystanders.ts';
import type { PlannedTable } from './contents.ts';
import type { Load } from './decide.ts';
import { awaitFetches, syncReplicas } from './follow.ts';
import type { Journal } from './journal.ts';
import { fillTables, release, type Filling } from './load.ts';
import type { Plan, Target } from './plan.ts';
import { rehearse } from './rehearsal.ts';
import { repairDatabases } from './repair-databases.ts';
import { SchemaWriter } from './schema.ts';
import { needsData, type Staged } from './staging.ts';
import { holdTtl, holdTtlOnPeers } from './ttl.ts';

/** Makes every change to the server, with all data at hand. Resolves to the number of verified rows. */
export async function execute(
  stoppable: Target,
  plan: Plan,
  journal: Journal,
  assessment: Assessment,
  staged: Map<PlannedTable, Staged>,
): Promise<number> {
  // These steps are brief, and a stop among them would leave tables empty.
  const run = { ...stoppable.run, signal: new AbortController().signal };
  const target = { ...stoppable, run };
  const { loads, actions } = assessment;
  const inMode = (wanted: Load['mode']): Load[] => loads.filter(({ mode }) => mode === wanted);
  const fillings = loads.filter(needsData).map((load) => withData(load, staged.get(load.table)));
  const schema = new SchemaWriter(target, plan, assessment, journal);

  run.progress?.begin('create');
  await within('nothing was restored', () => rehearse(stoppable, plan, assessment, fillings));
  await within('nothing was restored', () => holdTtlOnPeers(target, plan.tables, assessment));
  // Row policies are in force before the rows that they hide come back.
  const accessFailures = await restoreAccess(stoppable, plan, assessment.access, journal);
  const resumeRefreshes = await pauseRefreshes(target, plan, assessment);
  await schema.dropReplaced();
  await repairDatabases(target, assessment);
  await journal.disown(schema.toMake);
  await schema.createEarly().finally(() => journal.save());
  await holdTtl(target, plan.tables, assessment);
  const joined = inMode('fill')
    .map(({ table }) => table)
    .filter((table) => actions.get(table) !== 'keep' && isReplicated(new Statement(table.query)));
  await syncReplicas(target, joined);

  run.progress?.begin('attach');
  await fillTables(target, plan, journal, assessment, fillings);
  // The earlier run may have been killed before it got that far.
  for (const { table } of inMode('done')) await release(target, journal, table);
  if (inMode('fetch').length > 0) run.progress?.begin('replicate');
  const fetched = await awaitFetches(
    stoppable,
    plan,
    journal,
    inMode('fetch').map(({ table }) => table),
  );

  if (loads.length > 0) await reloadDictionaries(target, plan);
  await schema.createLate().finally(() => journal.save());
  await resumeRefreshes();
  if (accessFailures.length > 0)
    throw new BackupError(
      `the tables are restored and verified, but not all access entities: ${listProblems(accessFailures.map(messageOf))}. Fix the cause, and run again with --rbac-only`,
      { retryable: accessFailures.every(isRetryable) },
    );
  return sum(loads, ({ table, mode, rowsBefore }) =>
    mode === 'done' ? rowsBefore : (fetched.get(table) ?? staged.get(table)?.rows ?? 0),
  );
}

function withData(load: Load, staged: Staged | undefined): Filling {
  if (staged?.parts.length === load.parts.length) return { ...load, staged };
  throw new BackupError(
    `nothing was restored: table ${displayTable(load.table)} changed during the download`,
    { retryable: true },
  );
}
