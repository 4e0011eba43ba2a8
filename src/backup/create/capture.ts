// Captures one table's rows on the server's own disks, by FREEZE or by a dump, so that the upload can take its time.
import { existsSync } from 'node:fs';
import { link, rm, stat } from 'node:fs/promises';
import { whereTable, type Catalog } from '../../clickhouse/catalog.ts';
import { Statement } from '../../clickhouse/ddl/statement.ts';
import { freezeTable } from '../../clickhouse/freeze.ts';
import { inBlockOrder } from '../../clickhouse/part-name.ts';
import { quoteIdentifier, quoteTable } from '../../clickhouse/quote.ts';
import { countRows, refuseRowPolicy } from '../../clickhouse/row-counts.ts';
import type { StreamingSql } from '../../clickhouse/sql.ts';
import { dumpRows } from '../../clickhouse/table-dump.ts';
import { pathBelow } from '../../storage/safe-path.ts';
import { notMounted, pathOnDisk, type DataVolume } from '../data-volume.ts';
import { retryableError } from '../errors.ts';
import { formatFor, ROW_FORMATS, type RowFormat } from '../row-format.ts';
import type { PartFolder } from '../transfer/types.ts';
import { entriesOf, type Workspace } from '../workspace.ts';
import type { InventoryTable } from './inventory.ts';

export interface FrozenPart extends PartFolder {
  disk: string;
}

/** The rows of a table that has no parts. */
export interface Dump {
  /** Joined in order, these files are a stream of ClickHouse's compressed blocks. */
  files: string[];
  format: RowFormat;
  columns: string[];
  rows: number;
}

export class Capturer {
  private readonly sql: StreamingSql;
  private readonly catalog: Catalog;
  private readonly volume: DataVolume;
  private readonly workspace: Workspace;
  private dumps = 0;

  constructor(sql: StreamingSql, catalog: Catalog, volume: DataVolume, workspace: Workspace) {
    this.sql = sql;
    this.catalog = catalog;
    this.volume = volume;
    this.workspace = workspace;
  }

  /** Freezes a table. Returns its frozen parts on all disks, oldest first. */
  async freeze(table: InventoryTable): Promise<FrozenPart[]> {
    // An earlier FREEZE, meant for the table that this one has replaced, may have reached this one.
    await this.unfreeze(table);
    await freezeTable(this.sql, table, this.workspace.name);
    const parts = new Map<string, FrozenPart>();
    for (const { disk, root } of this.shadows(table))
      for (const name of await entriesOf(root)) parts.set(name, { name, root, disk });
    return inBlockOrder([...parts.keys()]).map((name) => parts.get(name) as FrozenPart);
  }

  async unfreeze(table: InventoryTable): Promise<void> {
    for (const { root } of this.shadows(table)) await rm(root, { recursive: true, force: true });
  }

  /**
   * Dumps a table that has no parts. Unlike a FREEZE, a dump can be stopped, because the server writes nothing that a
   * clean-up could miss.
   */
  async dump(table: InventoryTable, signal: AbortSignal): Promise<Dump> {
    const folder = await this.workspace.folder(this.volume.main, `${this.dumps++}`);
    const stored = await this.sql.query<{ name: string; type: string }>(
      `SELECT name, type FROM system.columns WHERE ${whereTable(table)} AND default_kind NOT IN ('ALIAS', 'EPHEMERAL')`,
    );
    const columns = stored.map(({ name }) => name);
    const count = (): Promise<number> => countRows(this.catalog, table, table.storage);
    if (table.storage === 'blocks' && !isVolatile(table))
      return { columns, format: 'native', rows: await count(), files: await this.linkBlocks(table, folder) };
    await refuseRowPolicy(this.catalog, table);
    const file = `${folder}/rows`;
    const format = formatFor(stored.map(({ type }) => type));
    const select = `SELECT ${columns.map(quoteIdentifier).join(', ')} FROM ${quoteTable(table)} FORMAT ${ROW_FORMATS[format]}`;
    const rows = (await dumpRows(this.sql, this.catalog, { select, file, signal })) ?? (await count());
    if (rows > 0 && (await stat(file)).size === 0)
      throw retryableError(`it has ${rows} rows, and the server sent none`);
    return { columns, format, rows, files: [file] };
  }

  private async linkBlocks(table: InventoryTable, folder: string): Promise<string[]> {
    const { main } = this.volume;
    const path = pathOnDisk(table, main);
    const source = path === undefined ? undefined : pathBelow(main.path, path);
    if (source === undefined || !existsSync(source)) throw notMounted(main);
    const names = (await entriesOf(source)).filter((name) => /^\d+\.bin$/.test(name));
    names.sort((a, b) => parseInt(a) - parseInt(b));
    for (const name of names) await link(`${source}/${name}`, `${folder}/${name}`);
    return names.map((name) => `${folder}/${name}`);
  }

  private shadows(table: InventoryTable): { disk: string; root: string }[] {
    return this.volume.disks.flatMap((disk) => {
      const path = disk.plain ? pathOnDisk(table, disk) : undefined;
      return path === undefined
        ? []
        : [{ disk: disk.name, root: pathBelow(this.workspace.shadowOn(disk), path) }];
    });
  }
}

/** Whether the table is a Set or a Join that keeps no files. */
export function isVolatile(table: InventoryTable): boolean {
  if (table.storage !== 'blocks') return false;
  const statement = new Statement(table.query);
  return ['0', 'false'].includes(statement.setting('persistent')?.value.value ?? '1');
}
