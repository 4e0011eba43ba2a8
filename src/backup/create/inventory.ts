// Lists the databases and tables that a backup is to hold, with their parts and mutations.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  groupByTable,
  type Catalog,
  type DatabaseInfo,
  type MutationInfo,
  type PartInfo,
  type TableInfo,
} from '../../clickhouse/catalog.ts';
import { Statement } from '../../clickhouse/ddl/statement.ts';
import { holdsOwnTables, storageOf, type Storage } from '../../clickhouse/ddl/traits.ts';
import { isScratchTable } from '../../clickhouse/inner-tables.ts';
import { displayTable } from '../../clickhouse/quote.ts';
import { BackupError } from '../errors.ts';
import type { TableFilter } from '../selection.ts';

export interface InventoryTable extends TableInfo {
  storage: Storage;
  parts: PartInfo[];
  mutations: MutationInfo[];
}

/** The chosen databases and tables, at one moment. */
export interface Inventory {
  databases: DatabaseInfo[];
  tables: InventoryTable[];
  unmatched: string[];
  /**
   * Exclusions that match nothing. They only warn: a schedule must not fail because a table that it leaves out has
   * been dropped.
   */
  unusedExclusions: string[];
}

const LOOKS = 5;
const PAUSE_MS = 100;

export async function takeInventory(catalog: Catalog, filter: TableFilter, look = 1): Promise<Inventory> {
  const databases = await catalog.databases();
  const [listed, parts, mutations] = await Promise.all([
    catalog.tables(databases.filter(({ engine }) => holdsOwnTables(engine)).map(({ name }) => name)),
    catalog.parts(),
    catalog.mutations(),
  ]);
  const [partsOf, mutationsOf] = [groupByTable(parts), groupByTable(mutations)];
  const all = listed.filter((table) => !isScratchTable(table));
  const chosen = filter.tables(all);
  // A table that is being dropped is listed, for a moment, without its definition.
  const blank = chosen.find(({ query }) => query === '');
  if (blank && look === LOOKS)
    throw new BackupError(
      `nothing was backed up: the server shows no definition of table ${displayTable(blank)}`,
    );
  if (blank) return sleep(PAUSE_MS).then(() => takeInventory(catalog, filter, look + 1));
  const tables = chosen.map((table) => ({
    ...table,
    storage: storageOf(new Statement(table.query)),
    parts: partsOf(table),
    mutations: mutationsOf(table),
  }));
  return {
    databases: filter.databases(databases, tables),
    tables,
    unmatched: filter.missing(all, databases),
    unusedExclusions: filter.unusedExclusions(all, databases),
  };
}
