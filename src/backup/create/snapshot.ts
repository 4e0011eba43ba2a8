// Freezes all the chosen tables, and repeats the freeze of any that changed meanwhile.
import { tableKey } from '../../clickhouse/catalog.ts';
import { ErrorCode, SqlError } from '../../clickhouse/errors.ts';
import { displayTable } from '../../clickhouse/quote.ts';
import { forEachConcurrently } from '../../concurrency/limiter.ts';
import { within } from '../errors.ts';
import type { Omission } from '../repository/records.ts';
import type { Workspace } from '../workspace.ts';
import { Capturer, type Dump, type FrozenPart } from './capture.ts';
import { inconsistent, omission, whenReady, type Source } from './readiness.ts';
import { changeDuringFreeze, isRedefined, wasRefilled } from './rules.ts';
import { takeInventory, type Inventory, type InventoryTable } from './inventory.ts';

export interface CapturedTable {
  table: InventoryTable;
  parts: FrozenPart[];
  dump?: Dump;
  omitted?: Omission;
  /** True if the table no longer existed when its turn came. */
  missed?: boolean;
}

export interface Snapshot {
  takenAt: Date;
  databases: Inventory['databases'];
  tables: CapturedTable[];
}

const ROUNDS = 5;
const FREEZES_AT_ONCE = 8;
const GONE: unknown[] = [ErrorCode.UNKNOWN_TABLE, ErrorCode.UNKNOWN_DATABASE, ErrorCode.TABLE_IS_DROPPED];

/** Captures every table. One that was created, altered or mutated meanwhile is captured again, by itself. */
export async function takeSnapshot(
  source: Source,
  workspace: Workspace,
  ready: Inventory,
): Promise<Snapshot> {
  const { operation, catalog, volume } = source;
  const capturer = new Capturer(operation.sql, catalog, volume, workspace);
  const takenAt = new Date();
  const captured = new Map<string, CapturedTable>();
  const seen = new Map<string, InventoryTable>();
  const isPending = (table: InventoryTable): boolean => !captured.has(tableKey(table));
  for (let round = 1, before = ready; ; round++) {
    for (const table of before.tables) seen.set(tableKey(table), table);
    const fresh = new Set(await captureAll(source, capturer, before.tables.filter(isPending)));
    for (const one of fresh) captured.set(tableKey(one.table), one);

    const after = await takeInventory(catalog, source.tables);
    const now = new Map(after.tables.map((table) => [tableKey(table), table]));
    const uuids = new Set(after.tables.map(({ uuid }) => uuid));
    const problems: string[] = [];
    for (const [key, one] of captured) {
      const late = now.get(key);
      if (late && !fresh.has(one) && wasRefilled(one.table, late, uuids)) continue;
      const problem = late && problemWith(one, late, fresh.has(one));
      if (problem) problems.push(`table ${displayTable(one.table)} ${problem}`);
      if (late && !problem) continue;
      captured.delete(key);
      await capturer.unfreeze(one.table);
    }

    const pending = after.tables.filter(isPending);
    if (pending.length === 0 || round === ROUNDS) {
      if (problems.length > 0) throw inconsistent(problems);
      for (const table of pending)
        operation.warn(`table ${displayTable(table)} was created during the backup, and is not in it`);
      for (const [key, table] of seen)
        if (!now.has(key))
          operation.warn(
            `table ${displayTable(table)} was dropped or renamed during the backup, and is not in it`,
          );
      const tables = after.tables.flatMap((table) => captured.get(tableKey(table)) ?? []);
      return { takenAt, databases: after.databases, tables };
    }
    before = await whenReady(source, after, isPending);
  }
}

function problemWith(one: CapturedTable, late: InventoryTable, isFresh: boolean): string | undefined {
  if (one.missed || isRedefined(one.table, late)) return 'was altered or replaced meanwhile';
  if (!isFresh || one.omitted || one.table.storage !== 'parts') return undefined;
  return changeDuringFreeze(
    one.table,
    one.parts.map(({ name }) => name),
    late,
  );
}

async function captureAll(
  source: Source,
  capturer: Capturer,
  tables: InventoryTable[],
): Promise<CapturedTable[]> {
  const all: CapturedTable[] = tables.map((table) => ({
    table,
    parts: [],
    omitted: omission(source, table),
  }));
  // A dump takes long, so the freezes go first and lie close together.
  const work = all
    .filter(({ table, omitted }) => table.storage !== 'none' && !omitted)
    .sort((a, b) => Number(b.table.storage === 'parts') - Number(a.table.storage === 'parts'));
  await forEachConcurrently(work, FREEZES_AT_ONCE, source.operation.signal, (one, signal) =>
    within(`table ${displayTable(one.table)}`, async () => {
      try {
        if (one.table.storage === 'parts') one.parts = await capturer.freeze(one.table);
        else one.dump = await capturer.dump(one.table, signal);
      } catch (error) {
        signal.throwIfAborted();
        const isGone = error instanceof SqlError && GONE.includes(error.code);
        if (!isGone && (await stillExists(source, one.table))) throw error;
        one.missed = true;
      }
    }),
  );
  return all;
}

async function stillExists({ catalog }: Source, table: InventoryTable): Promise<boolean> {
  return (await catalog.tables([table.database])).some(
    ({ table: name, uuid }) => name === table.table && uuid === table.uuid,
  );
}
