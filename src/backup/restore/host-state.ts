// What a restore knows of a server: its databases, tables and parts.
import {
  groupByTable,
  tableKey,
  type Catalog,
  type PartInfo,
  type TableInfo,
} from '../../clickhouse/catalog.ts';
import { Statement } from '../../clickhouse/ddl/statement.ts';
import { holdsOwnTables, storageOf } from '../../clickhouse/ddl/traits.ts';
import { innerName, ownershipOf } from '../../clickhouse/inner-tables.ts';
import { parsePartName } from '../../clickhouse/part-name.ts';
import { displayTable, type TableName } from '../../clickhouse/quote.ts';
import { countRows } from '../../clickhouse/row-counts.ts';
import { childrenOf, readReplicas } from '../../clickhouse/zookeeper.ts';
import { BackupError } from '../errors.ts';
import { sum } from '../sum.ts';
import type { PlannedTable } from './plan/contents.ts';

type Name = TableName & Pick<PlannedTable, 'inner'>;

/** The server that is restored, or one of its peers. */
export interface Host {
  /** For messages. */
  label: string;
  catalog: Catalog;
}

/** A host's tables and parts at one moment. */
export class HostState implements Host {
  readonly label: string;
  readonly catalog: Catalog;
  /** Each database's engine. */
  readonly databases: Map<string, string>;
  readonly tables: TableInfo[];
  private readonly named: (table: TableName) => TableInfo[];
  private readonly parts: (table: TableName) => PartInfo[];

  private constructor(host: Host, databases: Map<string, string>, tables: TableInfo[], parts: PartInfo[]) {
    this.label = host.label;
    this.catalog = host.catalog;
    this.databases = databases;
    this.tables = tables;
    this.named = groupByTable(tables);
    this.parts = groupByTable(parts);
  }

  /** With `only`, of that database alone, which may be one that the catalog leaves out. */
  static async observe(host: Host, only?: string): Promise<HostState> {
    const databases = only ? [{ name: only, engine: 'Atomic' }] : await host.catalog.databases();
    const [tables, parts] = await Promise.all([
      host.catalog.tables(databases.filter(({ engine }) => holdsOwnTables(engine)).map(({ name }) => name)),
      host.catalog.parts(only),
    ]);
    return new HostState(host, new Map(databases.map(({ name, engine }) => [name, engine])), tables, parts);
  }

  /** The state once these databases are dropped. */
  without(databases: string[]): HostState {
    if (databases.length === 0) return this;
    const tables = this.tables.filter(({ database }) => !databases.includes(database));
    const engines = new Map([...this.databases].filter(([name]) => !databases.includes(name)));
    return new HostState(this, engines, tables, tables.flatMap(this.parts));
  }

  /** An inner table has its own name on each host, so it is found through its view. */
  find(table: Name): TableInfo | undefined {
    const owner = table.inner && this.find(table.inner.owner);
    const name = owner && table.inner ? innerName({ ...table.inner, owner }) : table.table;
    return this.named({ database: table.database, table: name })[0];
  }

  /** A table that must be there. */
  get(table: Name): TableInfo {
    const found = this.find(table);
    if (!found)
      throw new BackupError(`table ${displayTable(table)} has vanished from ${this.label}`, {
        retryable: true,
      });
    return found;
  }

  partsOf(table: Name): PartInfo[] {
    return this.parts(this.find(table) ?? table);
  }

  rowsIn(table: TableInfo): Promise<number> {
    return this.rowsOf(table, this.parts(table));
  }

  /** Those of the tables that are replicas, and can fetch. */
  async workingReplicas(tables: TableInfo[]): Promise<TableInfo[]> {
    const working = new Set<string>();
    const wanted = new Set(tables.map(tableKey));
    for (const one of await readReplicas(this.catalog)) {
      if (one.readOnly || !wanted.has(tableKey(one))) continue;
      // A replica that ZooKeeper has lost turns read-only only with its next session.
      const isElsewhere = !one.path.startsWith('/');
      if (isElsewhere || (await childrenOf(this.catalog, `${one.path}/replicas`)).includes(one.replica))
        working.add(tableKey(one));
    }
    return tables.filter((table) => working.has(tableKey(table)));
  }

  /** The parts that the restored ones would stand beside. */
  partsInScope(table: PlannedTable): PartInfo[] {
    const partitions = new Set(table.parts.map(({ partition }) => partition));
    return this.partsOf(table).filter(
      ({ name }) => table.scope !== 'partitions' || partitions.has(parsePartName(name).partition),
    );
  }

  async rowsInScope(table: PlannedTable): Promise<number> {
    const found = this.find(table);
    return found ? this.rowsOf(found, this.partsInScope(table)) : 0;
  }

  /** The rows that a DROP of the table's namesake would take along. */
  async rowsInInnerTables(table: PlannedTable): Promise<number> {
    const found = this.find(table);
    let rows = 0;
    for (const inner of this.tables)
      if (found && ownershipOf(inner, [found])) rows += await this.rowsOf(inner, this.parts(inner));
    return rows;
  }

  private async rowsOf(table: TableInfo, parts: PartInfo[]): Promise<number> {
    const storage = storageOf(new Statement(table.query));
    if (storage === 'none') return 0;
    if (storage !== 'parts') return countRows(this.catalog, table, storage);
    // The rows of a patch part are changes to other rows.
    return sum(parts, ({ name, rows }) => (name.startsWith('patch-') ? 0 : rows));
  }
}
