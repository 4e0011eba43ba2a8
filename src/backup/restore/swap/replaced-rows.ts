// Counts the rows that the swap is about to remove. The plan's figure is older, because staging takes time.
import { HostState } from '../host-state.ts';
import { dropsFirst } from '../plan/cases.ts';
import type { PlannedTable } from '../plan/contents.ts';
import type { Plan } from '../plan/plan.ts';
import type { Work } from '../stage/stage.ts';

/** Its database is dropped whole, so the plan takes the table for missing. */
export function isInRemadeDatabase({ remadeDatabases }: Plan, table: PlannedTable): boolean {
  return remadeDatabases.some(({ name }) => name === table.database);
}

/** For each table, the count on the replica that has most. */
export async function countReplacedRows({ target, plan }: Work): Promise<Map<PlannedTable, number>> {
  const counts = new Map<PlannedTable, number>();
  const tables = plan.loaded.filter(
    (table) => plan.stepOf(table).overwrites || isInRemadeDatabase(plan, table),
  );
  for (const host of tables.length > 0 ? [target.host, ...target.peers] : []) {
    const state = await HostState.observe(host);
    for (const table of tables.filter((one) => host === target.host || plan.copies.has(one))) {
      const inner = dropsFirst(plan.stepOf(table)) ? await state.rowsInInnerTables(table) : 0;
      counts.set(table, Math.max(counts.get(table) ?? 0, inner + (await state.rowsInScope(table))));
    }
  }
  return counts;
}
