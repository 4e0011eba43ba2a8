// Describes a restore's plan in words, for `--dry-run`.
import { displayObject } from '../../../clickhouse/ddl/order.ts';
import { displayTable } from '../../../clickhouse/quote.ts';
import type { Change } from '../access/changes.ts';
import { dropsFirst } from './cases.ts';
import type { PlannedTable } from './contents.ts';
import type { Plan } from './plan.ts';

/** What a restore would do, a line for each step. */
export function describePlan(plan: Plan, access: Change[]): string[] {
  const { deadReplicas, deadInDatabases, remadeDatabases } = plan;
  const changed = new Map(access.map(({ entity, exists }) => [entity, exists ? 'replace' : 'create']));
  return [
    ...remadeDatabases.map((object) => `drop ${displayObject(object)}, which ZooKeeper has lost`),
    ...[...deadInDatabases, ...deadReplicas].map(
      ({ path, replica }) => `remove the dead replica "${replica}" from ${path}`,
    ),
    ...plan.objects.map(
      (object) => `${changed.get(object) ?? plan.stepOf(object).action} ${displayObject(object)}`,
    ),
    ...plan.leftOut.map((object) => `leave out ${displayObject(object)}`),
    ...plan.tables.flatMap((table) => describeRows(plan, table) ?? []),
  ];
}

/** The rows that a table has now, and that the restore would remove. */
export function rowsToReplace(plan: Plan, table: PlannedTable): number {
  const holders = [plan.existing.get(table), ...(plan.copies.get(table) ?? [])];
  return plan.stepOf(table).overwrites ? Math.max(...holders.map((one) => one?.rows ?? 0)) : 0;
}

function describeRows(plan: Plan, table: PlannedTable): string | undefined {
  const step = plan.stepOf(table);
  if (!table.scope || !step.method) return undefined;
  const rows = `${table.rows ?? 'the'} rows${table.scope === 'partitions' ? ' of some partitions' : ''} in ${displayTable(table)}`;
  if (step.method === 'done') return `keep the restored ${rows}`;
  if (step.method === 'fetch') return `wait for ${rows}`;
  const replaced = rowsToReplace(plan, table);
  const how = describeSwap(plan, table);
  return `restore ${rows}${replaced > 0 ? `, in place of ${replaced}` : ''}${step.reason ? `, ${how} (${step.reason})` : ''}`;
}

function describeSwap(plan: Plan, table: PlannedTable): string {
  const step = plan.stepOf(table);
  if (dropsFirst(step)) return 'after a DROP, so readers and writers meet a short gap';
  if (step.method === 'refill') return 'in view of its readers';
  const withGaps = 'partition by partition, each with a short gap because';
  if (step.overwrites && plan.staysOnShard(table))
    return `${withGaps} REPLACE PARTITION would reach other servers`;
  return plan.dropsPartitions(table)
    ? `${withGaps} the table deduplicates INSERTs`
    : 'partition by partition';
}
