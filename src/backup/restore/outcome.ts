// What a restore reports.
import { displayTable } from '../../clickhouse/quote.ts';
import { sum } from '../sum.ts';
import { rowsToReplace } from './plan/describe.ts';
import { type Plan } from './plan/plan.ts';
import { type Work } from './stage/stage.ts';
import { KEPT_DATABASE, keptName } from './swap/keep-replaced.ts';

export interface Outcome {
  /** With views and dictionaries. */
  tables: number;
  rows: number;
  bytes: number;
  /** The rows that the tables had just before the swap, and that it removed. */
  replacedRows: number;
  /** The size of the files that were on the server's disks already, and were not downloaded. */
  reusedBytes: number;
  /** Only with `keepReplaced`: the tables that hold the replaced rows. */
  keptTables?: string[];
  /** Only from a dry run: a line for each step. */
  plan?: string[];
}

/** The figures that the plan expects. */
export function totals(plan: Plan): Outcome {
  return {
    tables: plan.tables.length,
    rows: sum(plan.tables, ({ rows }) => rows ?? 0),
    bytes: sum(plan.tables, ({ bytes }) => bytes),
    replacedRows: sum(plan.tables, (table) => rowsToReplace(plan, table)),
    reusedBytes: 0,
  };
}

/** The figures that the swap has settled. */
export async function results(work: Work): Promise<Partial<Outcome>> {
  const { target, plan, journal } = work;
  const swapped = plan.tables.filter((table) => journal.swapOf(table));
  const kept = target.options.keepReplaced ? await target.host.catalog.tables([KEPT_DATABASE]) : undefined;
  const names = swapped.map((table) => keptName(work, table).table);
  return {
    rows: sum(plan.tables, (table) => (table.scope ? (journal.restoredRows(table) ?? 0) : 0)),
    replacedRows: sum(swapped, (table) => journal.swapOf(table)?.replacedRows ?? 0),
    ...(kept && {
      keptTables: kept.filter(({ table }) => names.some((name) => table.startsWith(name))).map(displayTable),
    }),
  };
}
