// One step for each object, from what the backup holds and what the servers have. Pure.
import { schemaMismatch } from '../../../clickhouse/ddl/schema-mismatch.ts';
import { displayObject, isAccessKind, type SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { hasTtl } from '../../../clickhouse/ddl/storage-clauses.ts';
import { sameTokens } from '../../../clickhouse/ddl/tokens.ts';
import { fixedFolderOf, isReplicated, storageOf } from '../../../clickhouse/ddl/traits.ts';
import type { TableProgress } from '../journal.ts';
import type { RestoreOptions } from '../options.ts';
import { readOnlySetting } from '../stage/read-only.ts';
import {
  anotherDefinition,
  dropsFirst,
  mayDrop,
  stepFor,
  type Refusal,
  type Situation,
  type Step,
} from './cases.ts';
import type { PlannedTable } from './contents.ts';
import type { Wanted } from './types.ts';
import { isTable } from './wanted.ts';

/** An object of the wanted name, on this server or on a peer. */
export interface Existing {
  query: string;
  /** This restore made it, so it differs from the wanted one only in how the server prints it. */
  ours: boolean;
  /** Rows within the restore's scope. */
  rows: number;
  progress?: TableProgress;
  /** An earlier run of this restore has begun to swap its partitions. */
  swapping?: boolean;
  /** Its ZooKeeper path is the one that the wanted table needs. */
  holdsPath?: boolean;
  lostReplica?: boolean;
}

export interface Facts {
  existing: Map<SchemaObject, Existing>;
  /** The peers' Replicated tables. */
  copies: Map<SchemaObject, (Existing & { peer: string; databaseEngine?: string })[]>;
  /** False if the account may not create the staging database. */
  mayStage: boolean;
}

// These engines move their files when they are renamed into an Ordinary database.
const MOVABLE = ['Log', 'TinyLog', 'StripeLog', 'Memory', 'Set', 'Join'];

export function planSteps(
  wanted: Wanted,
  options: RestoreOptions,
  facts: Facts,
): { steps: Map<SchemaObject, Step>; problems: string[] } {
  const steps = new Map<SchemaObject, Step>();
  const problems: string[] = [];
  const settle = (object: SchemaObject, outcome: Step | Refusal): void => {
    if ('problem' in outcome) problems.push(`${displayObject(object)} ${outcome.problem}`);
    else steps.set(object, outcome);
  };
  const withRows = wanted.tables.filter(({ storage }) => storage !== 'none');
  const situations = new Map(withRows.map((table) => [table, situationOf(table, wanted, options, facts)]));
  const inner = withRows.filter((table) => table.inner);
  const innerOf = (view: SchemaObject | undefined): PlannedTable[] =>
    view ? inner.filter((table) => table.inner?.owner === view) : [];
  const differs = (object: SchemaObject): boolean => {
    const found = facts.existing.get(object);
    return found !== undefined && !found.ours && !sameTokens(found.query, object.query);
  };
  const mayReplace = (object: SchemaObject): boolean =>
    Boolean(options.rm) &&
    !options.data &&
    !wanted.shared.has(object.database) &&
    !(isTable(object) && object.mustNotDrop);

  for (const [table, situation] of situations) {
    const view = table.inner?.owner;
    // A view holds its inner tables by their UUIDs, so they stay or go together with it.
    if (view && (facts.existing.has(view) || situation.onPeer)) {
      const all = innerOf(view).map((one) => situations.get(one) as Situation);
      const goes =
        mayReplace(view) &&
        all.every((one) => mayDrop(one) && (one.earlier ?? 'loading') === 'loading') &&
        (differs(view) || all.some(needsNewView));
      if (goes) situation.cannotExchange = 'its view is made again';
      else situation.cannotRename ??= 'it is the inner table of a view that stays';
      // A new view cannot take over an inner table that stays.
      const changed = goes
        ? { sameDefinition: false }
        : { mustNotDrop: table.mustNotDrop || needsNewView(situation) };
      settle(table, stepFor({ ...situation, ...changed }));
    } else settle(table, stepFor(situation));
  }

  for (const object of wanted.objects.filter((one) => !isTable(one) || one.storage === 'none')) {
    const innerSteps = innerOf(object).flatMap((table) => steps.get(table) ?? []);
    // Access entities are never dropped, and have a plan of their own.
    if (options.data || isAccessKind(object.kind)) settle(object, { action: 'keep' });
    else if (!facts.existing.has(object)) settle(object, { action: 'create' });
    else if (object.kind === 'database') settle(object, { action: 'keep' });
    else if (innerSteps.some(dropsFirst)) settle(object, { action: 'replace' });
    else if (!differs(object)) settle(object, { action: 'keep' });
    else if (mayReplace(object) && innerSteps.every(({ action }) => action !== 'keep'))
      settle(object, { action: 'replace' });
    else settle(object, anotherDefinition(Boolean(options.rm)));
  }
  // An inner table without rows, such as a Null table, is dropped with its view too.
  for (const table of wanted.tables)
    if (table.inner && table.storage === 'none' && steps.get(table.inner.owner)?.action === 'replace')
      settle(table, { action: 'replace' });
  return { steps, problems };
}

/** An inner table with no parts would be refilled by INSERT, which fires the views that read it. */
function needsNewView({ live, onPeer, sameDefinition, hasParts, lostReplica }: Situation): boolean {
  return (live !== undefined || onPeer) && (!sameDefinition || !hasParts || lostReplica);
}

function situationOf(table: PlannedTable, wanted: Wanted, options: RestoreOptions, facts: Facts): Situation {
  const statement = new Statement(table.query);
  const live = facts.existing.get(table);
  const replicated = isReplicated(statement);
  const fetched = Boolean(options.follower) && replicated;
  const copies = replicated && !fetched ? (facts.copies.get(table) ?? []) : [];
  const all = [...(live ? [live] : []), ...copies];
  const engine = wanted.engines.get(table.database) ?? 'Atomic';
  const withRows =
    live?.rows || options.follower ? undefined : facts.copies.get(table)?.find(({ rows }) => rows > 0);
  const isMovable = engine === 'Ordinary' && MOVABLE.includes(statement.engine()?.name ?? '');
  const ofEngine = `its database has the engine ${engine}`;
  const reasons = (...pairs: [unknown, string][]): string | undefined =>
    pairs.find(([applies]) => applies)?.[1];
  return {
    rm: Boolean(options.rm),
    data: Boolean(options.data),
    schema: Boolean(options.schema),
    hasParts: table.storage === 'parts',
    loadsRows: table.scope !== undefined,
    mustNotDrop: table.mustNotDrop,
    inReplicatedDatabase: wanted.shared.has(table.database),
    fetched,
    earlier: live && earlierWork(table, live, options),
    live: live && {
      readOnly: readOnlySetting(live.query) !== undefined,
      ours: live.ours,
      mismatch: schemaMismatch(table.query, live.query),
    },
    onPeer: copies.length > 0,
    sameDefinition: all.every(({ query }) => sameTokens(query, table.query)),
    lostReplica: all.some(({ lostReplica }) => lostReplica),
    rows: { count: (withRows ?? live)?.rows ?? 0, peer: withRows?.peer },
    // Old servers, which have only such databases, cannot truncate a File table.
    cannotTruncate: engine === 'Ordinary' && statement.engine()?.name === 'File',
    cannotStage: reasons(
      [!facts.mayStage, 'the account may not create the staging database'],
      [statement.setting('table_disk') ?? fixedFolderOf(statement), 'its files have a fixed folder'],
    ),
    cannotRename: reasons(
      [engine !== 'Atomic' && !isMovable, ofEngine],
      [all.some(({ holdsPath }) => holdsPath), 'its ZooKeeper path is fixed'],
    ),
    cannotExchange: reasons(
      [engine !== 'Atomic', ofEngine],
      [
        copies.some(({ databaseEngine }) => databaseEngine !== 'Atomic'),
        'its database is not Atomic on a peer',
      ],
      [live && storageOf(new Statement(live.query)) === 'none', 'another kind of object has its name'],
    ),
  };
}

/** What this restore did to the table before, if the table still shows just that. */
function earlierWork(
  table: PlannedTable,
  { progress, rows, swapping }: Existing,
  { rm, restoreId }: RestoreOptions,
): Situation['earlier'] {
  const isNamed = restoreId !== undefined;
  // Without a name, the earlier run may be long past, and --rm asks for the backup's state anew.
  if (rm && !isNamed) return undefined;
  if (!progress) return swapping ? 'swapping' : undefined;
  if (progress.verified)
    return rows >= progress.rows || (rows > 0 && (isNamed || mayShrink(table))) ? 'done' : undefined;
  if (table.storage === 'parts') {
    const pending = progress.pending.reduce((total, part) => total + part.rows, 0);
    return rows === progress.rows - pending ? 'loading' : undefined;
  }
  if (rows > 0 && rows === progress.rows) return 'done';
  // A Set or a Join keeps in memory what an aborted INSERT has sent.
  return table.storage === 'blocks' && rows < progress.rows ? 'loading' : undefined;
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
