// What to do with each object, given what the server has. Pure.
import { tableKey } from '../../clickhouse/catalog.ts';
import { misfit } from '../../clickhouse/ddl/fit.ts';
import { displayObject, isAccessKind, type SchemaObject } from '../../clickhouse/ddl/order.ts';
import { Statement } from '../../clickhouse/ddl/statement.ts';
import { hasTtl } from '../../clickhouse/ddl/storage-clauses.ts';
import { sameTokens } from '../../clickhouse/ddl/tokens.ts';
import { fixedFolderOf, isReplicated, isTrigger } from '../../clickhouse/ddl/traits.ts';
import { sum } from '../sum.ts';
import type { PlannedPart, PlannedTable } from './contents.ts';
import type { TableProgress } from './journal.ts';
import type { RestoreOptions } from './options.ts';
import { isTable, type Plan } from './plan.ts';
import { readOnlySetting } from './read-only.ts';

export type Action = 'create' | 'keep' | 'replace';

/** The server's object of the same name. */
export interface Existing {
  query: string;
  /** This attempt made it, so it differs from the plan only in how the server prints it. */
  ours: boolean;
  /** It did not just fill it. */
  created: boolean;
  /** Within the table's scope. */
  rows: number;
  progress?: TableProgress;
}

export interface Load {
  table: PlannedTable;
  /** `fetch` leaves it to replication. */
  mode: 'fill' | 'resume' | 'done' | 'fetch';
  /** The rows that it has in scope are removed first. */
  clear: boolean;
  /** Those still to attach. */
  parts: PlannedPart[];
  /** What an earlier run has attached. */
  rowsBefore: number;
}

export interface Decision {
  actions: Map<SchemaObject, Action>;
  loads: Load[];
  problems: string[];
}

export function decide(plan: Plan, options: RestoreOptions, existing: Map<SchemaObject, Existing>): Decision {
  const decision: Decision = { actions: new Map(), loads: [], problems: [] };
  const settle = (object: SchemaObject, outcome: Action | { problem: string }): void => {
    if (typeof outcome === 'string') decision.actions.set(object, outcome);
    else decision.problems.push(`${displayObject(object)} ${outcome.problem}`);
  };
  const withRows = plan.tables.filter(({ storage }) => storage !== 'none');
  for (const table of withRows) {
    const found = existing.get(table);
    const isFetched = Boolean(options.follower) && isReplicated(new Statement(table.query));
    const earlier = found && earlierWork(table, found, options);
    const mayDrop = mayReplace(table, plan, options) && !table.spared && !isFetched && !earlier;
    const outcome = tableAction(table, found, options, mayDrop);
    settle(table, outcome);
    if (!table.scope) continue;
    const clear = Boolean(options.rm) && !isFetched && (!mayDrop || keepsFolder(table, found));
    const load = earlier ?? {
      table,
      mode: isFetched ? 'fetch' : 'fill',
      clear,
      parts: table.parts,
      rowsBefore: 0,
    };
    decision.loads.push(load);
    if (
      outcome === 'keep' &&
      load.mode === 'fill' &&
      found &&
      !found.created &&
      readOnlySetting(found.query)
    ) {
      settle(table, { problem: 'is read-only here (reset its table_readonly first)' });
      continue;
    }
    // Such a table is cleared by TRUNCATE, which would also take the rows of servers that are restored already.
    if (load.clear && table.storage !== 'parts' && plan.shared.has(table.database)) {
      load.clear = false;
      if (found && found.rows > 0) {
        settle(table, {
          problem: `has ${found.rows} rows, and in a Replicated database a TRUNCATE reaches every shard (run it yourself, and then restore the table on every server)`,
        });
        continue;
      }
    }
    if (found && found.rows > 0 && load.mode === 'fill' && !load.clear && !options.rm) {
      // Rows say more than a definition does.
      if (typeof outcome !== 'string') decision.problems.pop();
      const since = found.progress ? ', which are not just those of the interrupted restore' : '';
      settle(table, { problem: `already has ${found.rows} rows${since} (--rm replaces them)` });
    }
  }

  const fills = decision.loads.some(({ mode }) => mode === 'fill');
  const ownersOf = (tables: PlannedTable[]): Set<SchemaObject> =>
    new Set(tables.flatMap(({ inner }) => inner?.owner ?? []));
  const owners = ownersOf(withRows);
  const ownersOfKept = ownersOf(withRows.filter((table) => decision.actions.get(table) === 'keep'));
  for (const object of plan.objects.filter((one) => !isTable(one) || one.storage === 'none')) {
    const found = existing.get(object);
    // Access entities are never dropped. They have an assessment of their own.
    if (options.data || isAccessKind(object.kind)) settle(object, 'keep');
    else if (!found) settle(object, 'create');
    else if (object.kind === 'database') settle(object, 'keep');
    else {
      const differs = !found.ours && !sameTokens(found.query, object.query);
      // Dropping a view drops its inner table.
      const mayDrop =
        mayReplace(object, plan, options) && !(isTable(object) && object.spared) && !ownersOfKept.has(object);
      // It would fire, refresh or consume before the rows are verified.
      const mustPause =
        owners.has(object) || (fills && isTable(object) && isTrigger(new Statement(object.query)));
      if (mayDrop && (differs || mustPause)) settle(object, 'replace');
      else settle(object, differs ? anotherDefinition(options) : 'keep');
    }
  }
  // An inner table without rows is dropped with its view too.
  for (const table of plan.tables)
    if (
      table.inner &&
      decision.actions.get(table.inner.owner) === 'replace' &&
      decision.actions.get(table) === 'keep'
    )
      settle(table, 'replace');
  return decision;
}

/** The new table finds the old one's rows. */
function keepsFolder(table: PlannedTable, found: Existing | undefined): boolean {
  const folder = fixedFolderOf(new Statement(table.query));
  if (folder === undefined) return false;
  // Under another name it would empty its source.
  return found
    ? folder === fixedFolderOf(new Statement(found.query))
    : tableKey(table) === tableKey(table.record);
}

function mayReplace({ database }: SchemaObject, plan: Plan, { rm, data }: RestoreOptions): boolean {
  return Boolean(rm) && !data && !plan.shared.has(database);
}

function tableAction(
  table: PlannedTable,
  found: Existing | undefined,
  options: RestoreOptions,
  mayDrop: boolean,
): Action | { problem: string } {
  if (!found)
    return options.data && table.scope
      ? { problem: 'does not exist, and --data creates nothing' }
      : options.data
        ? 'keep'
        : 'create';
  if (mayDrop && options.follower && isReplicated(new Statement(found.query)))
    return { problem: 'is Replicated here and not in the backup, and a follower drops no such table' };
  if (mayDrop) return 'replace';
  // Only progress ties the journal to this very table, and not to a namesake that was made by hand since.
  if (table.scope ? found.progress : found.ours || !options.schema) return 'keep';
  if (!found.ours && (options.schema || (!options.data && !table.spared)))
    return sameTokens(found.query, table.query) ? 'keep' : anotherDefinition(options, table.spared);
  const reason = misfit(table.query, found.query);
  return reason === undefined ? 'keep' : { problem: `cannot take the backup's rows: it has ${reason}` };
}

function anotherDefinition({ rm }: RestoreOptions, spared = false): { problem: string } {
  const advice = rm || spared ? '--rm may not drop it here: drop or rename it' : '--rm replaces it';
  return { problem: `exists with another definition (${advice})` };
}

/** How to go on from what this attempt did before, if the table still shows just that. */
function earlierWork(
  table: PlannedTable,
  { progress, rows }: Existing,
  { rm, restoreId }: RestoreOptions,
): Load | undefined {
  const isNamed = restoreId !== undefined;
  // Without a name, the earlier run may be long past, and --rm asks for the backup's state anew.
  if (!progress || (rm && !isNamed)) return undefined;
  const load = { table, clear: false, parts: [], rowsBefore: progress.rows };
  if (progress.verified) {
    const isUntouched =
      rows === progress.rows || (rows > 0 && (isNamed || (rows < progress.rows && mayShrink(table))));
    return isUntouched ? { ...load, mode: 'done' } : undefined;
  }
  if (table.storage !== 'parts') {
    if (rows > 0 && rows === progress.rows) return { ...load, mode: 'done' };
    // A Set or a Join keeps in memory what an aborted INSERT has sent.
    return table.storage === 'blocks' && rows < progress.rows
      ? { ...load, mode: 'fill', clear: true, rowsBefore: 0 }
      : undefined;
  }
  const pending = new Set(progress.pending.map(({ name }) => name));
  const rowsBefore = progress.rows - sum(progress.pending, (part) => part.rows);
  if (rows !== rowsBefore) return undefined;
  return { ...load, mode: 'resume', parts: table.parts.filter(({ name }) => pending.has(name)), rowsBefore };
}

/** Whether merges may leave the table with fewer stored rows. */
export function mayShrink({ query, record }: PlannedTable): boolean {
  const statement = new Statement(query);
  return (
    !/^(Replicated)?MergeTree$/.test(statement.engine()?.name ?? '') ||
    hasTtl(statement) ||
    Boolean(record.granule?.hides_rows)
  );
}
