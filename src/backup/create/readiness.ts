// Checks that tables can be frozen: waits for their mutations and patches, and refuses those that cannot be read.
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Catalog } from '../../clickhouse/catalog.ts';
import { Statement } from '../../clickhouse/ddl/statement.ts';
import { displayTable, quoteTable } from '../../clickhouse/quote.ts';
import { optionName } from '../../messages/option-names.ts';
import { notMounted, pathOnDisk, type DataVolume } from '../data-volume.ts';
import { BackupError, listProblems } from '../errors.ts';
import type { ServerOperation } from '../operation.ts';
import type { PartitionFilter } from '../partitions.ts';
import type { Omission } from '../repository/records.ts';
import type { TableFilter } from '../selection.ts';
import { isVolatile } from './capture.ts';
import type { CreateOptions } from './options.ts';
import { hasUnappliedPatch, unreadableDisk } from './rules.ts';
import { takeInventory, type Inventory, type InventoryTable } from './inventory.ts';

/** What every step of a backup needs. */
export interface Source {
  operation: ServerOperation;
  options: CreateOptions;
  catalog: Catalog;
  volume: DataVolume;
  tables: TableFilter;
  partitions: PartitionFilter;
}

const MUTATION_WAIT_MS = 60_000;
const PAUSE_MS = 250;

/** Why a table's rows are left out, if they are. */
export function omission(
  { options, volume, partitions }: Source,
  table: InventoryTable,
): Omission | undefined {
  if (table.storage === 'none') return undefined;
  if (options.schema) return 'schema';
  if (table.storage !== 'parts' && !partitions.takes(table, { id: 'all' })) return 'filtered';
  if (isVolatile(table) && table.engine === 'Set') return 'unreadable';
  if (isOffMainDisk(table, volume)) return 'unreadable';
  return options.skipObjectDisks && unreadableDisk(table, volume.disks) ? 'unreadable' : undefined;
}

/** A Set or a Join whose files are not on a plain default disk. */
function isOffMainDisk(table: InventoryTable, { main }: DataVolume): boolean {
  if (table.storage !== 'blocks' || isVolatile(table)) return false;
  return !main.plain || (new Statement(table.query).setting('disk')?.value.value ?? main.name) !== main.name;
}

/** Waits until the wanted tables can be frozen, and refuses those that never can. */
export async function whenReady(
  source: Source,
  first: Inventory,
  isWanted: (table: InventoryTable) => boolean = () => true,
): Promise<Inventory> {
  const { operation, options, catalog } = source;
  const deadline = Date.now() + (options.waitForMutationsMs ?? MUTATION_WAIT_MS);
  for (let inventory = first; ; inventory = await takeInventory(catalog, source.tables)) {
    const tables = inventory.tables.filter((table) => isWanted(table) && !omission(source, table));
    refuseUnreadable(source, tables);
    const waits: string[] = [];
    for (const table of tables) {
      const mutation = table.mutations.find(({ done }) => !done);
      if (mutation) waits.push(`table ${displayTable(table)} has an unfinished mutation (${mutation.id})`);
      else if (hasUnappliedPatch(table) && !options.dryRun) {
        await operation.sql.command(`ALTER TABLE ${quoteTable(table)} APPLY PATCHES`);
        waits.push(`table ${displayTable(table)} is still applying its patches`);
      }
    }
    if (options.dryRun) waits.forEach((wait) => operation.warn(wait));
    if (waits.length === 0 || options.dryRun) return inventory;
    if (Date.now() >= deadline) throw inconsistent(waits);
    await sleep(PAUSE_MS);
    operation.signal.throwIfAborted();
  }
}

export function inconsistent(problems: string[]): BackupError {
  return new BackupError(`cannot take a consistent snapshot: ${listProblems(problems)}`, { retryable: true });
}

function refuseUnreadable({ options, volume }: Source, tables: InventoryTable[]): void {
  const problems = tables.flatMap((table) => {
    const name = `table ${displayTable(table)}`;
    const disk = unreadableDisk(table, volume.disks);
    if (disk !== undefined) {
      return `${name} has parts on disk "${disk}", which is encrypted or in object storage (${optionName('skip-object-disks')} leaves its rows out)`;
    }
    if (table.storage === 'parts' && new Statement(table.query).clause('UNIQUE KEY') !== undefined)
      return `${name} has a UNIQUE KEY, and the server cannot freeze such a table (choose the others with ${optionName('tables')})`;
    if (options.applyPatches || !hasUnappliedPatch(table)) return [];
    return `${name} has patch parts from a lightweight UPDATE, which FREEZE leaves out (use ${optionName('apply-patches')}, or run ALTER TABLE ${quoteTable(table)} APPLY PATCHES)`;
  });
  if (problems.length > 0) throw new BackupError(`nothing was backed up: ${listProblems(problems)}`);

  for (const disk of volume.disks) {
    const paths = tables
      .filter(({ parts }) => parts.some((part) => part.disk === disk.name))
      .map((table) => `${disk.path}/${pathOnDisk(table, disk)}`);
    if (paths.length > 0 && !paths.some((path) => existsSync(path))) throw notMounted(disk);
  }
}
