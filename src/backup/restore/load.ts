// Puts verified data into tables, and has the server count it.
import { basename, dirname } from 'node:path';
import type { TableInfo } from '../../clickhouse/catalog.ts';
import { Statement } from '../../clickhouse/ddl/statement.ts';
import { hasCheck } from '../../clickhouse/ddl/traits.ts';
import { parsePartName } from '../../clickhouse/part-name.ts';
import { displayTable, quoteIdentifier, quoteString, quoteTable } from '../../clickhouse/quote.ts';
import { forEachConcurrently } from '../concurrency.ts';
import { BackupError, isRetryable, listProblems, messageOf } from '../errors.ts';
import { ROW_FORMATS } from '../row-format.ts';
import { TABLES_AT_ONCE } from '../run.ts';
import { definitionOf, type Assessment } from './assess.ts';
import { warnOfStaleBlockNumbers } from './block-numbers.ts';
import { reloadDictionaries } from './bystanders.ts';
import type { PlannedTable } from './contents.ts';
import type { Load } from './decide.ts';
import { identityOf, inodeOf, type Journal, type PendingPart } from './journal.ts';
import type { Plan, Target } from './plan.ts';
import { switchReadOnly } from './read-only.ts';
import { HostState } from './server.ts';
import { detachedPath, offer, type Staged, type StagedPart } from './staging.ts';
import { MARK } from './statements.ts';
import { warnOfExpiredRows } from './ttl.ts';

export interface Filling extends Load {
  staged: Staged;
}

const PARTS_PER_STATEMENT = 100;

/** A table that fails does not keep the others from their rows. */
export async function fillTables(
  target: Target,
  plan: Plan,
  journal: Journal,
  assessment: Assessment,
  fillings: Filling[],
): Promise<void> {
  const { run, host } = target;
  if (fillings.length === 0) return;
  const failures = new Map<PlannedTable, unknown>();
  const each = (task: (filling: Filling) => Promise<void>, some = fillings): Promise<void> =>
    forEachConcurrently(
      some.filter(({ table }) => !failures.has(table)),
      TABLES_AT_ONCE,
      run.signal,
      (filling) => task(filling).catch((error: unknown) => void failures.set(filling.table, error)),
    );

  const before = await HostState.observe(host);
  await each(async (filling) => {
    const { table, staged } = filling;
    const info = located(before, table);
    if (journal.hasCreated(table)) await switchReadOnly(host.catalog, table, 'off');
    // An old server cannot read a File table before its first insert, and the attempt leaves it locked.
    const isNewFile = info.engine === 'File' && assessment.actions.get(table) !== 'keep';
    if (!isNewFile) await makeRoom(target, filling, before);
    const pending = staged.parts.map((part) => pendingPart(info, part));
    journal.note(table, { identity: identityOf(info), rows: staged.rows, pending, verified: false });
  });
  await journal.save();
  // A constraint may look into another table, so these come last, in the order of creation.
  const checked = fillings
    .filter(({ table }) => checksRows(table, assessment))
    .sort((a, b) => plan.objects.indexOf(a.table) - plan.objects.indexOf(b.table));
  await each(async (filling) => {
    const { table, staged } = filling;
    if (table.storage === 'parts') await attach(target, located(before, table), staged.parts);
    else if (!checked.includes(filling)) await insert(target, table, staged);
  });
  for (const filling of checked) {
    await reloadDictionaries(target, plan);
    await each(({ table, staged }) => insert(target, table, staged), [filling]);
  }

  const after = await HostState.observe(host);
  await each(async ({ table, staged }) => {
    compare(target, table, await after.rowsInScope(table), staged.rows);
    journal.note(table, {
      identity: identityOf(located(after, table)),
      rows: staged.rows,
      pending: [],
      verified: true,
    });
  });
  await journal.save();
  const tables = fillings.map(({ table }) => table).filter(({ storage }) => storage === 'parts');
  await warnOfExpiredRows(target, tables, assessment);
  await warnOfStaleBlockNumbers(
    target,
    tables.filter((table) => !failures.has(table)),
  );
  await each(({ table }) => release(target, journal, table));

  if (failures.size === 0) return;
  const problems = [...failures].map(([table, error]) => `table ${displayTable(table)}: ${messageOf(error)}`);
  throw new BackupError(
    `${listProblems(problems)}. The restore is incomplete, and merges stay stopped where it failed; run it again to go on, or with --rm to start over`,
    { retryable: [...failures.values()].every(isRetryable) },
  );
}

/** ATTACH PART checks no constraint, but INSERT does, and old rows may break one. */
export function checksRows(table: PlannedTable, assessment: Assessment): boolean {
  return table.storage !== 'parts' && hasCheck(new Statement(definitionOf(table, assessment)));
}

/** Undoes what was done to a table for its load. */
export async function release(target: Target, journal: Journal, table: PlannedTable): Promise<void> {
  if (journal.hasCreated(table)) await switchReadOnly(target.host.catalog, table, 'on');
  await startMerges(target, table);
}

async function startMerges({ run }: Target, table: PlannedTable): Promise<void> {
  if (table.parts.length > 0) await run.sql.command(`SYSTEM START MERGES ${quoteTable(table)}`);
}

export function located(state: HostState, table: PlannedTable): TableInfo {
  const info = state.find(table);
  if (!info) throw new BackupError('it does not exist after its CREATE statement ran');
  return info;
}

async function makeRoom(
  { run, host }: Target,
  { table, clear, rowsBefore }: Filling,
  state: HostState,
): Promise<void> {
  if (!clear) {
    const rows = await state.rowsInScope(table);
    if (rows !== rowsBefore)
      throw new BackupError(`it got ${rows - rowsBefore} rows from elsewhere during the restore`);
    return;
  }
  const settings = host.catalog.known({ max_table_size_to_drop: 0, max_partition_size_to_drop: 0 });
  if (table.storage !== 'parts') return run.sql.command(`TRUNCATE TABLE ${quoteTable(table)}`, settings);
  // Unlike TRUNCATE, this stays within the shard in a Replicated database.
  const ids = new Set(state.partsInScope(table).map(({ name }) => parsePartName(name).partition));
  for (const id of ids)
    await run.sql.command(`ALTER TABLE ${quoteTable(table)} DROP PARTITION ID ${quoteString(id)}`, settings);
}

function pendingPart(table: TableInfo, part: StagedPart): PendingPart {
  const [staged, detached] = [`${part.root}/${part.name}`, detachedPath(table, part)];
  const paths = [staged, detached, `${dirname(detached)}/attaching_${basename(detached)}`];
  return { name: part.name, rows: part.rows, folder: { inode: inodeOf(staged) ?? '', paths } };
}

async function attach({ run, host }: Target, table: TableInfo, parts: StagedPart[]): Promise<void> {
  if (parts.length === 0) return;
  const name = quoteTable(table);
  // A replicated table would take the second of two identical parts for a repeated insert.
  const settings = host.catalog.known({ insert_deduplicate: 0, deduplicate_insert: 'disable' });
  // A merge may collapse or expire rows, and then the count would prove nothing.
  await run.sql.command(`SYSTEM STOP MERGES ${name}`);
  for (let start = 0; start < parts.length; start += PARTS_PER_STATEMENT) {
    const batch = parts.slice(start, start + PARTS_PER_STATEMENT);
    for (const part of batch) await offer(table, part);
    const commands = batch.map((part) => `ATTACH PART ${quoteString(part.name)}`);
    await run.sql.command(`${MARK}ALTER TABLE ${name} ${commands.join(', ')}`, settings);
  }
}

export async function insert({ run, host }: Target, table: PlannedTable, { dump }: Staged): Promise<void> {
  if (dump === undefined) return;
  const columns = table.record.granule?.columns?.map(quoteIdentifier).join(', ');
  const settings = host.catalog.known({
    insert_allow_materialized_columns: 1,
    async_insert: 0,
    max_insert_threads: 1,
    max_execution_time: 0,
  });
  await run.sql.insertFrom(
    `${MARK}INSERT INTO ${quoteTable(table)} (${columns}) FORMAT ${ROW_FORMATS[dump.format]}`,
    dump.path,
    settings,
  );
}

function compare({ run, host }: Target, table: PlannedTable, rows: number, expected: number): void {
  if (rows === expected) return;
  const difference = `it has ${rows} rows after the restore, and the backup records ${expected}`;
  // The record has what the source held in memory. That includes aborted inserts, and an old server cannot count it.
  const isInexact =
    table.storage === 'blocks' && (rows > 0 || !host.catalog.capabilities.has('tables', 'total_rows'));
  if (!isInexact) throw new BackupError(difference);
  run.warn(`table ${displayTable(table)}: ${difference}; all of its files were restored`);
}
