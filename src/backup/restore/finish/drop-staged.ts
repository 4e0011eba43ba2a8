// Removes staged tables, which after an exchange are the replaced ones.
import { tableKey } from '../../../clickhouse/catalog.ts';
import { receiptName } from './replicas.ts';
import type { PlannedTable } from '../plan/contents.ts';
import { type Plan } from '../plan/plan.ts';
import { stagedName, sweep } from '../stage/staging-database.ts';
import { type Target } from '../target.ts';

/** On a peer, only the replicas of our staged tables are ours to drop. The rest is its own restore's. */
export async function dropStaged(
  target: Target,
  plan: Plan,
  tables: PlannedTable[],
  isFinished = false,
): Promise<void> {
  const keysOf = (some: PlannedTable[]): Set<string> =>
    new Set(some.map((table) => tableKey(stagedName(target, table))));
  const [own, shared] = [keysOf(tables), keysOf(tables.filter((table) => plan.copies.has(table)))];
  if (isFinished) own.add(tableKey(receiptName(target, plan)));
  // A restore in several rounds has staged the later rounds' tables too.
  const isLast = isFinished && !target.options.onlyNeededDatabases;
  for (const { catalog } of target.peers)
    await sweep(
      target,
      catalog,
      (table) => shared.has(tableKey(table)) && table.engine.startsWith('Replicated'),
      { dropEmpty: !target.options.stageOnly },
    );
  await sweep(target, target.host.catalog, (table) => isLast || own.has(tableKey(table)), {
    dropEmpty: true,
  });
}
