// Reads a server's databases, tables, parts, mutations and disks from its system tables.
import { resolve } from 'node:path';
import { askCapabilities, type Capabilities } from './capabilities.ts';
import { ErrorCode, SqlError } from './errors.ts';
import { exactSql, REPLACEMENT } from './exact-text.ts';
import { hiddenUuidOf } from './inner-tables.ts';
import { quoteIdentifier, quoteString, type TableName } from './quote.ts';
import type { Settings, Sql } from './sql.ts';

/** Lets a table be dropped or renamed although other objects name it. */
export const IGNORING_DEPENDENTS = { check_table_dependencies: 0, check_referential_table_dependencies: 0 };

export interface DatabaseInfo {
  name: string;
  engine: string;
}

export interface TableInfo extends TableName {
  engine: string;
  uuid: string;
  query: string;
  /** One directory for each disk of the table's storage policy. */
  dataPaths: string[];
  /** The file with the table's definition. Some versions give it relative to the default disk. */
  metadataPath: string;
}

export interface PartInfo extends TableName {
  name: string;
  /** The partition's value, as text. */
  partition: string;
  disk: string;
  rows: number;
  bytes: number;
  /** A lightweight DELETE hides some of its rows. */
  hidesRows: boolean;
}

export interface MutationInfo extends TableName {
  id: string;
  done: boolean;
}

export interface DiskInfo {
  name: string;
  path: string;
  /** Whether the files under `path` are the parts' own bytes: not ciphertext, not pointers to objects. */
  plain: boolean;
}

export const DEFAULT_DISK = 'default';

/** Where a restore builds its tables. No backup, schema copy or health check looks there. */
export const STAGING_DATABASE = '_granule_restore';

export const BUILT_IN_NAMES = [
  STAGING_DATABASE,
  'system',
  'information_schema',
  'INFORMATION_SCHEMA',
  '_temporary_and_external_tables',
  '',
];
/** The built-in databases, as a list in SQL. */
export const BUILT_IN_DATABASES = `(${BUILT_IN_NAMES.map(quoteString).join(', ')})`;

export function isMergeTree(engine: string): boolean {
  return engine.endsWith('MergeTree');
}

/** A key for maps of tables. */
export function tableKey({ database, table }: TableName): string {
  return JSON.stringify([database, table]);
}

export function groupByTable<Item extends TableName>(items: Item[]): (table: TableName) => Item[] {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = tableKey(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return (table) => groups.get(tableKey(table)) ?? [];
}

/** Reads what a server holds, less its built-in databases, in one shape for all versions. */
export class Catalog {
  readonly sql: Sql;
  readonly capabilities: Capabilities;

  private constructor(sql: Sql, capabilities: Capabilities) {
    this.sql = sql;
    this.capabilities = capabilities;
  }

  static async open(sql: Sql): Promise<Catalog> {
    return new Catalog(sql, await askCapabilities(sql));
  }

  /** Those of `settings` that this server has. */
  known(settings: Settings): Settings {
    return Object.fromEntries(
      Object.entries(settings).filter(([name]) => this.capabilities.settings.has(name)),
    );
  }

  /** Settings under which definitions show their secrets, if the server and the account allow it. */
  showSecretsSettings(): Settings {
    return this.known({ format_display_secrets_in_show_and_select: 1 });
  }

  /** Settings under which a table is dropped whatever its size, and whatever depends on it. */
  forceDropSettings(): Settings {
    return this.known({
      ...IGNORING_DEPENDENTS,
      max_table_size_to_drop: 0,
    });
  }

  /**
   * Runs a query that needs `column` of a system table. It gives no rows if the server lacks the column, or the
   * account may not read the table.
   */
  async optional<Row>(table: string, column: string, query: string): Promise<Row[]> {
    if (!this.capabilities.has(table, column)) return [];
    return this.sql.query<Row>(query).catch((error: unknown) => {
      if (error instanceof SqlError && error.code === ErrorCode.ACCESS_DENIED) return [];
      throw error;
    });
  }

  databases(): Promise<DatabaseInfo[]> {
    return this.sql.query(
      `SELECT name, engine FROM system.databases WHERE name NOT IN ${BUILT_IN_DATABASES} ORDER BY name`,
    );
  }

  async databaseQuery(name: string): Promise<string> {
    const [row] = await this.sql.query<{ statement: string }>(
      `SHOW CREATE DATABASE ${quoteIdentifier(name)}`,
      this.showSecretsSettings(),
    );
    if (!row) throw new Error(`the server gave no definition of database ${quoteIdentifier(name)}`);
    return row.statement;
  }

  /**
   * Lists tables. Give `databases` to keep the server from contacting an external database, such as MySQL, to list
   * its tables.
   */
  async tables(databases?: string[], only?: string): Promise<TableInfo[]> {
    const { disks, tableUuids } = this.capabilities;
    const filter = databases
      ? `IN (${['', ...databases].map(quoteString).join(', ')}) AND database != ''`
      : `NOT IN ${BUILT_IN_DATABASES}`;
    const rows = await this.sql.query<Omit<TableInfo, 'table' | 'uuid'> & { name: string; id: string }>(
      `SELECT database, name, engine, create_table_query AS query, metadata_path AS metadataPath,
              ${tableUuids ? 'toString(uuid)' : "''"} AS id, ${disks ? 'data_paths' : '[data_path]'} AS dataPaths
       FROM system.tables WHERE database ${filter} ${only === undefined ? '' : `AND name = ${quoteString(only)}`} ORDER BY database, name`,
      this.showSecretsSettings(),
    );
    for (const row of rows) {
      const from = `system.tables WHERE database = ${quoteString(row.database)} AND name = ${quoteString(row.name)}`;
      // A Memory database prints the verb that made the table.
      row.query = (await this.exactly(row.query, 'create_table_query', from)).replace(/^ATTACH /, 'CREATE ');
    }
    return rows.map(({ name, id, ...row }) => ({
      ...row,
      table: name,
      uuid: /^[0-]*$/.test(id) ? hiddenUuidOf(row) : id,
    }));
  }

  /**
   * Returns a definition byte for byte. It is read again from `column`, as hex, if UTF-8 decoding may have changed
   * it.
   */
  async exactly(query: string, column: string, from: string): Promise<string> {
    if (!query.includes(REPLACEMENT)) return query;
    const [row] = await this.sql.query<{ hex: string }>(
      `SELECT hex(${column}) AS hex FROM ${from}`,
      this.showSecretsSettings(),
    );
    return exactSql(Buffer.from(row?.hex ?? '', 'hex'));
  }

  /** Those of `tables` with a row in `system.parts_columns` that meets a condition on `column`. */
  async withPartColumn<Table extends TableName>(
    tables: Table[],
    column: string,
    condition: string,
  ): Promise<Table[]> {
    if (tables.length === 0) return [];
    const databases = [...new Set(tables.map(({ database }) => quoteString(database)))];
    const found = await this.optional<TableName>(
      'parts_columns',
      column,
      `SELECT DISTINCT database, table FROM system.parts_columns
       WHERE active AND database IN (${databases.join(', ')}) AND ${condition}`,
    );
    const keys = new Set(found.map(tableKey));
    return tables.filter((table) => keys.has(tableKey(table)));
  }

  /** The active parts of one table, of one database, or of all. */
  async parts(only?: TableName | string): Promise<PartInfo[]> {
    const ofDatabases = typeof only === 'string' ? `= ${quoteString(only)}` : `NOT IN ${BUILT_IN_DATABASES}`;
    const filter = typeof only === 'object' ? whereTable(only) : `database ${ofDatabases}`;
    const disk = this.capabilities.disks ? 'disk_name' : quoteString(DEFAULT_DISK);
    const rows = await this.sql.query<Omit<PartInfo, 'rows' | 'bytes'> & { rows: string; size: string }>(
      `SELECT database, table, name, partition, ${disk} AS disk, rows, bytes_on_disk AS size,
              ${this.capabilities.has('parts', 'has_lightweight_delete') ? 'has_lightweight_delete' : 0} AS hidesRows
       FROM system.parts WHERE active AND ${filter}`,
    );
    return rows.map(({ size, ...row }) => ({
      ...row,
      rows: Number(row.rows),
      bytes: Number(size),
      hidesRows: Boolean(row.hidesRows),
    }));
  }

  /**
   * The tables that have rows but no listed parts. A table that was loaded lazily stays behind a proxy, and
   * `system.parts` and `system.mutations` skip it.
   */
  async withUnlistedParts(): Promise<TableName[]> {
    const lazy = await this.optional<{ name: string }>(
      'databases',
      'engine_full',
      "SELECT name FROM system.databases WHERE engine_full LIKE '%lazy_load_tables%'",
    );
    if (lazy.length === 0) return [];
    return this.sql.query(
      `SELECT database, name AS table FROM system.tables
       WHERE database IN (${lazy.map(({ name }) => quoteString(name)).join(', ')})
         AND engine_full LIKE '%MergeTree%' AND total_rows > 0
         AND (database, name) NOT IN (SELECT database, table FROM system.parts)`,
    );
  }

  async mutations(): Promise<MutationInfo[]> {
    const rows = await this.sql.query<TableName & { id: string; is_done: number }>(
      `SELECT database, table, mutation_id AS id, is_done FROM system.mutations
       WHERE database NOT IN ${BUILT_IN_DATABASES}`,
    );
    return rows.map(({ is_done, ...row }) => ({ ...row, done: Boolean(is_done) }));
  }

  async macros(): Promise<Record<string, string>> {
    const rows = await this.sql.query<{ macro: string; substitution: string }>('SELECT * FROM system.macros');
    return Object.fromEntries(rows.map(({ macro, substitution }) => [macro, substitution]));
  }

  async disks(): Promise<DiskInfo[]> {
    const { disks, has } = this.capabilities;
    const rows = await this.sql.query<{ disk: string; root: string; plain: number }>(
      disks
        ? `SELECT name AS disk, path AS root, lower(toString(type)) = 'local'
                  ${has('disks', 'is_encrypted') ? 'AND NOT is_encrypted' : ''} AS plain FROM system.disks`
        : `SELECT ${quoteString(DEFAULT_DISK)} AS disk, concat(data_path, '/../..') AS root, 1 AS plain
           FROM system.databases WHERE name = 'system'`,
    );
    return rows.map(({ disk, root, plain }) => ({ name: disk, path: resolve(root), plain: Boolean(plain) }));
  }
}

/** A condition for the tables of `system` that have the columns `database` and `table`. */
export function whereTable({ database, table }: TableName): string {
  return `database = ${quoteString(database)} AND table = ${quoteString(table)}`;
}
