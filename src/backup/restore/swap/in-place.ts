// Puts rows into a live table that cannot be exchanged: partition by partition, or by emptying and loading it.
import { basename, dirname } from 'node:path';
import type { PartInfo, TableInfo } from '../../../clickhouse/catalog.ts';
import { parsePartName } from '../../../clickhouse/part-name.ts';
import { displayTable, quoteString, quoteTable } from '../../../clickhouse/quote.ts';
import { countRows } from '../../../clickhouse/row-counts.ts';
import { deduplicatedPartitions } from '../../../clickhouse/zookeeper.ts';
import { optionName } from '../../../messages/option-names.ts';
import { BackupError } from '../../errors.ts';
import { sum } from '../../sum.ts';
import type { FetchedPart } from '../fetch/fetch.ts';
import { syncReplicas } from '../finish/replicas.ts';
import type { HostState } from '../host-state.ts';
import { identityOf, inodeOf, type PartitionSwap, type PendingPart } from '../journal.ts';
import { dropsFirst } from '../plan/cases.ts';
import type { PlannedTable } from '../plan/contents.ts';
import { mayShrink } from '../plan/steps.ts';
import { compareRows, detachedPath, load, WITHOUT_DEDUPLICATION } from '../stage/load.ts';
import { switchReadOnly } from '../stage/read-only.ts';
import type { Work } from '../stage/stage.ts';
import { stagedName } from '../stage/staging-database.ts';
import { holdTtlOnPeers } from '../stage/ttl.ts';
import { MARK } from '../statements.ts';
import { keepCopy } from './keep-replaced.ts';
import { linkParts } from './linked-parts.ts';

type Partitions = Map<string, PartInfo[]>;

const rowsOf = (parts: PartInfo[] = []): number => sum(parts, ({ rows }) => rows);

function byPartition(parts: PartInfo[]): Partitions {
  const groups: Partitions = new Map();
  // The rows of a patch part are changes to other rows.
  for (const part of parts.filter(({ name }) => !name.startsWith('patch-'))) {
    const id = parsePartName(part.name).partition;
    if (!groups.get(id)?.push(part)) groups.set(id, [part]);
  }
  return groups;
}

function gotRows(rows: number): BackupError {
  return new BackupError(
    `it has ${rows} rows that this restore did not put there (${optionName('rm')} replaces them)`,
  );
}

/** Finds the live table and readies it for rows. A replica that was just created first catches up with its peers. */
async function openLive({ target, plan, journal }: Work, table: PlannedTable): Promise<TableInfo> {
  const { catalog } = target.host;
  const [live] = await catalog.tables([table.database], table.table);
  if (!live) throw new BackupError('it does not exist after its CREATE statement ran');
  if (journal.hasCreated(table)) await switchReadOnly(catalog, table, 'off');
  if (!dropsFirst(plan.stepOf(table))) await holdTtlOnPeers(target, plan, table);
  if (table.parts.length > 0) await catalog.sql.command(`SYSTEM START MERGES ${quoteTable(live)}`);
  // A table that was there before has caught up already, at a time when a signal could still end the wait.
  if (live.engine.startsWith('Replicated') && plan.stepOf(table).action !== 'keep')
    await syncReplicas(target, target.host, [live]);
  return live;
}

/** A table that stays must show its peers' partitions, or the swap would leave some of them. */
export async function catchUp({ target, plan }: Work): Promise<void> {
  const kept = plan.loaded
    .filter((table) => plan.stepOf(table).action === 'keep')
    .flatMap((table) => plan.local.find(table) ?? []);
  const replicated = kept.filter(({ engine }) => engine.startsWith('Replicated'));
  // A restore by an earlier release stopped merges on live tables, and may have been killed before it started them.
  for (const live of replicated)
    await target.operation.sql.command(`SYSTEM START MERGES ${quoteTable(live)}`);
  // The copy of a table that is dropped must have its peers' rows too.
  const copied = plan.loaded.filter((table) => target.options.keepReplaced && dropsFirst(plan.stepOf(table)));
  const working =
    copied.length > 0
      ? await plan.local.workingReplicas(copied.flatMap((table) => plan.local.find(table) ?? []))
      : [];
  await syncReplicas(target, target.host, [...replicated, ...working]);
}

/** Swaps one partition at a time. Rows that are written to one afterwards stay, also through a rerun. */
export async function swapPartitions(work: Work, table: PlannedTable, staged: HostState): Promise<void> {
  const { target, plan, journal } = work;
  const { catalog } = target.host;
  const step = plan.stepOf(table);
  const source = staged.get(stagedName(target, table));
  const live = await openLive(work, table);
  const wanted = byPartition(staged.partsOf(source));
  const present = byPartition(await catalog.parts(live));
  // A table that was just made again holds only rows that were written since, and those stay.
  const overwrites = step.overwrites && !dropsFirst(step);
  const ids = new Set([
    ...table.parts.map(({ partition }) => partition),
    ...(table.scope === 'table' ? present.keys() : []),
  ]);
  const state: PartitionSwap = journal.partitionsOf(table, live) ?? {
    identity: identityOf(live),
    left: [...ids],
  };
  if (state.current && state.current.id === state.left[0] && wasSwapped(state.current, present, wanted))
    state.left.shift();
  const rowsInTheWay = sum(state.left, (id) => rowsOf(present.get(id)));
  if (!step.overwrites && rowsInTheWay > 0) throw gotRows(rowsInTheWay);

  const [staysOnShard, dropsPartitions] = [plan.staysOnShard(table), plan.dropsPartitions(table)];
  if (!step.overwrites && live.engine.startsWith('Replicated') && !staysOnShard) {
    const seen = await deduplicatedPartitions(catalog, live);
    const id = state.left.find((one) => seen.has(one));
    if (id !== undefined)
      throw new BackupError(
        `it remembers an earlier restore of partition ${id}, and would skip the same parts now (${optionName('rm')} replaces the partition)`,
      );
  }

  const settings = catalog.known({
    ...WITHOUT_DEDUPLICATION,
    max_table_size_to_drop: 0,
    max_partition_size_to_drop: 0,
    alter_sync: 1,
  });
  const alter = (command: string): Promise<void> =>
    catalog.sql.command(`${MARK}ALTER TABLE ${quoteTable(live)} ${command}`, settings);
  const swapped = [...state.left];
  for (const id of swapped) {
    const [parts = [], old = []] = [wanted.get(id), present.get(id)];
    const blocks = old.map(({ name }) => Number(parsePartName(name).maxBlock));
    state.current = {
      id,
      lastBlock: Math.max(-1, ...blocks),
      rowsBefore: overwrites ? 0 : rowsOf(old),
      overwrites,
    };
    await journal.notePartitions(table, state);
    if (overwrites) await keepCopy(work, table, target.host, live, [id]);
    const partition = `PARTITION ID ${quoteString(id)}`;
    const [drop, from] = [`DROP ${partition}`, `${partition} FROM ${quoteTable(source)}`];
    if (parts.length === 0) {
      if (overwrites) await alter(drop);
    } else if (staysOnShard) {
      const attach = await linkParts(target, parts, source, live);
      if (overwrites) await alter(drop);
      await alter(attach);
    } else if (dropsPartitions) await alter(`${drop}, ATTACH ${from}`);
    // Unlike REPLACE, ATTACH cannot remove a row that arrives just now.
    else await alter(`${overwrites ? 'REPLACE' : 'ATTACH'} ${from}`);
    state.left.shift();
  }
  await journal.notePartitions(table, { ...state, current: undefined });

  const after = byPartition(await catalog.parts(live));
  const short = mayShrink(table)
    ? undefined
    : swapped.find((id) => rowsOf(after.get(id)) < rowsOf(wanted.get(id)));
  if (short !== undefined) {
    await journal.notePartitions(table, { identity: state.identity, left: swapped });
    compareRows(target, table, rowsOf(after.get(short)), rowsOf(wanted.get(short)));
  }
  if (journal.hasCreated(table)) await switchReadOnly(catalog, table, 'on');
  journal.noteDone(table, state.identity, journal.stagedOf(table)?.rows ?? 0);
}

/** Whether the statement that an earlier run was about to send has run. In doubt it is sent again. */
function wasSwapped(
  { id, lastBlock, rowsBefore, overwrites }: NonNullable<PartitionSwap['current']>,
  present: Partitions,
  wanted: Partitions,
): boolean {
  const [parts = [], expected] = [present.get(id), rowsOf(wanted.get(id))];
  const hasOldRows = parts.some(({ name }) => parsePartName(name).minBlock <= lastBlock);
  // Only the loss of its old parts tells a swap from a writer's rows, so a partition that was empty must match exactly.
  if (overwrites && lastBlock >= 0) return !hasOldRows && rowsOf(parts) >= expected;
  return rowsOf(parts) === rowsBefore + expected;
}

/** For a table that has no partitions to swap, or no staged table. Readers see it empty, and then filling. */
export async function refill(work: Work, table: PlannedTable): Promise<void> {
  const { target, plan, journal, fetched } = work;
  const { catalog } = target.host;
  const [step, data] = [plan.stepOf(table), fetched.get(table)];
  if (!data) throw new BackupError('it changed during the download', { retryable: true });
  const live = await openLive(work, table);
  const inScope = async (): Promise<Partitions> => {
    const all = byPartition(await catalog.parts(live));
    const ids = new Set(table.parts.map(({ partition }) => partition));
    return new Map([...all].filter(([id]) => table.scope === 'table' || ids.has(id)));
  };
  const count = async (): Promise<number> =>
    table.storage === 'parts'
      ? sum([...(await inScope()).values()], rowsOf)
      : countRows(catalog, live, table.storage);

  // An old server cannot read a File table before its first insert, and the attempt leaves it locked.
  const isNewFile = live.engine === 'File' && step.action !== 'keep';
  const rows = isNewFile ? 0 : await count();
  // Under another name, a table with a fixed folder would empty its source.
  const isCopy =
    step.action === 'create' &&
    (table.table !== table.record.table || table.database !== table.record.database);
  // In a Replicated database, a TRUNCATE would reach every shard.
  const mayEmpty = step.overwrites && !(plan.shared.has(table.database) && table.storage !== 'parts');
  if (rows > 0 && (!mayEmpty || isCopy)) throw gotRows(rows);
  if (mayEmpty && !isNewFile) {
    const ids = table.storage === 'parts' ? [...(await inScope()).keys()] : undefined;
    if (rows > 0 && !dropsFirst(step)) await keepCopy(work, table, target.host, live, ids);
    const settings = catalog.known({ max_table_size_to_drop: 0, max_partition_size_to_drop: 0 });
    if (!ids) await catalog.sql.command(`TRUNCATE TABLE ${quoteTable(live)}`, settings);
    for (const id of ids ?? [])
      await catalog.sql.command(
        `ALTER TABLE ${quoteTable(live)} DROP PARTITION ID ${quoteString(id)}`,
        settings,
      );
  }
  const pending = data.parts.map((part) => pendingPart(table, live, part));
  journal.note(table, { identity: identityOf(live), rows: data.rows, pending, verified: false });
  await journal.save();
  await load(target, table, live, data);
  const after = await count();
  // Writers may have added rows, and merges may have collapsed some.
  if (after < data.rows && table.storage === 'parts' && mayShrink(table))
    target.countsDiffer(
      `table ${displayTable(table)} has ${after} rows, and the backup records ${data.rows}: it was loaded while its merges ran`,
    );
  else if (after < data.rows) compareRows(target, table, after, data.rows);
  if (journal.hasCreated(table)) await switchReadOnly(catalog, table, 'on');
  journal.noteDone(table, identityOf(live), data.rows);
}

function pendingPart(table: PlannedTable, live: TableInfo, part: FetchedPart): PendingPart {
  const [fetched, detached] = [`${part.root}/${part.name}`, detachedPath(table, live, part)];
  const paths = [fetched, detached, `${dirname(detached)}/attaching_${basename(detached)}`];
  return { name: part.name, rows: part.rows, folder: { inode: inodeOf(fetched) ?? '', paths } };
}
