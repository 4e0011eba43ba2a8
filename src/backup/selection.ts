// Decides which tables and databases `--tables` and `--exclude-tables` select.
import { dependenciesOf, reachable, type SchemaObject } from '../clickhouse/ddl/order.ts';
import { ownershipOf } from '../clickhouse/inner-tables.ts';
import type { TableName } from '../clickhouse/quote.ts';
import { tablePattern } from '../clickhouse/table-pattern.ts';
import { optionName } from '../messages/option-names.ts';
import { BackupError } from './errors.ts';

/** What `create` and `restore` can both be limited to. */
export interface SelectionOptions {
  /** Patterns such as `db.events_*`, with `*` and `?`. Each may be a list, with commas. */
  tables?: string[];
  /** Patterns as for `tables`. A table that both match is left out. */
  excludeTables?: string[];
  /** Lists of partition ids, `('values')` or `(tu, 'ples')`, each with an optional `db.table:` in front. */
  partitions?: string[];
  /** Selects no tables, and so only what `rbac` and `configs` add. */
  withoutTables?: boolean;
  /** Selects the definitions only, and no rows. */
  schema?: boolean;
  /** Also the users, roles, profiles, quotas and row policies that were made by SQL. */
  rbac?: boolean;
  /** Also the files of `configDir`. */
  configs?: boolean;
  configDir?: string;
  /** Makes the checks and reports the plan, and changes nothing. */
  dryRun?: boolean;
}

export const DEFAULT_CONFIG_DIR = '/etc/clickhouse-server';

interface Pattern {
  flag: string;
  text: string;
  matches: (name: TableName) => boolean;
}

type Listed = TableName & { uuid?: string };

function patternsOf(flag: string, lists: string[]): Pattern[] {
  return lists
    .flatMap((list) => list.split(','))
    .map((text) => ({ flag, text, matches: tablePattern(text.trim()) }));
}

export class TableFilter {
  /** Whether the filter takes every table that is not excluded. */
  private readonly open: boolean;
  private readonly included: Pattern[];
  private readonly excluded: Pattern[];

  constructor({ tables = [], excludeTables = [], withoutTables = false }: SelectionOptions) {
    this.open = tables.length === 0 && !withoutTables;
    this.included = patternsOf(optionName('tables'), tables);
    this.excluded = patternsOf(optionName('exclude-tables'), excludeTables);
    const [first] = [...this.included, ...this.excluded];
    if (withoutTables && first)
      throw new BackupError(`${first.flag} cannot be combined with --rbac-only or --configs-only`);
  }

  /** The selected tables. A view's inner table is selected whenever the view is. */
  tables<Table extends TableName & { uuid?: string }>(all: Table[]): Table[] {
    return all.filter((table) => this.takes(ownershipOf(table, all)?.owner ?? table));
  }

  /** Whether `tables` might choose it, where only its name is known. */
  readonly mayTake = (name: TableName): boolean => this.takes(name) || name.table.startsWith('.inner');

  /** The databases that hold a chosen table, or that a pattern such as `db.*` names as a whole. */
  databases<Database extends { name: string }>(all: Database[], chosen: TableName[]): Database[] {
    const used = new Set(chosen.map(({ database }) => database));
    return all.filter(({ name }) => used.has(name) || this.takes({ database: name, table: '' }));
  }

  /** Functions and named collections: all, or those that the chosen objects need. */
  functionsAndCollections<Helper extends SchemaObject>(all: Helper[], chosen: SchemaObject[]): Helper[] {
    if (this.open || all.length === 0) return all;
    const dependencies = dependenciesOf([...all, ...chosen]);
    const needed = reachable(chosen, (object) => dependencies.get(object) ?? []);
    return all.filter((helper) => needed.has(helper));
  }

  /**
   * A message for each pattern that seems mistyped. A mistyped exclusion would let `--rm` replace the table it was to
   * keep.
   */
  unmatched(tables: Listed[], databases: { name: string }[]): string[] {
    return [...this.missing(tables, databases), ...this.unusedExclusions(tables, databases)];
  }

  /** A message for each `--tables` pattern that matches nothing, and one if the exclusions leave no table. */
  missing(tables: Listed[], databases: { name: string }[]): string[] {
    const problems = describeUnmatched(this.included, tables, databases);
    const isAllExcluded =
      this.excluded.length > 0 &&
      tables.some((table) => this.includes(table)) &&
      this.tables(tables).length === 0;
    return isAllExcluded ? [...problems, `${optionName('exclude-tables')} leaves no table`] : problems;
  }

  unusedExclusions(tables: Listed[], databases: { name: string }[]): string[] {
    return describeUnmatched(this.excluded, tables, databases);
  }

  private includes(name: TableName): boolean {
    return this.open || this.included.some(({ matches }) => matches(name));
  }

  private takes(name: TableName): boolean {
    return this.includes(name) && !this.excluded.some(({ matches }) => matches(name));
  }
}

function describeUnmatched(patterns: Pattern[], tables: Listed[], databases: { name: string }[]): string[] {
  if (patterns.length === 0) return [];
  const names = [
    ...tables.filter((table) => !ownershipOf(table, tables)),
    ...databases.map(({ name }) => ({ database: name, table: '' })),
  ];
  return patterns
    .filter(({ matches }) => !names.some(matches))
    .map(({ flag, text }) => {
      // A name without a dot is most often a database's, and otherwise a table's.
      const meant = [`${text.trim()}.*`, `*.${text.trim()}`].find((each) => names.some(tablePattern(each)));
      const hint =
        meant === undefined || text.trim() === '' ? '' : `; did you mean ${JSON.stringify(meant)}?`;
      return `${flag} ${JSON.stringify(text)} matches no database.table${hint}`;
    });
}

/** The flags that make a backup partial, as text. It is undefined for a backup of every table and row. */
export function describeFilter(options: SelectionOptions): string | undefined {
  const sorted = (flag: string, values: string[] = []): string[] =>
    values.map((value) => `${flag} ${JSON.stringify(value.trim())}`).sort();
  const patterns = (lists?: string[]): string[] | undefined => lists?.flatMap((list) => list.split(','));
  const flags = [
    ...sorted('--tables', patterns(options.tables)),
    ...sorted('--exclude-tables', patterns(options.excludeTables)),
    ...sorted('--partitions', options.partitions),
    ...(options.schema ? ['--schema'] : []),
    ...(options.withoutTables && options.rbac ? ['--rbac-only'] : []),
    ...(options.withoutTables && !options.rbac ? ['--configs-only'] : []),
  ];
  return flags.join(' ') || undefined;
}

/** A filter that matches nothing is most likely mistyped. */
export function refuseUnmatched(unmatched: string[]): void {
  if (unmatched.length > 0) throw new BackupError(unmatched.join('; '));
}

export function checkSelection({ schema, partitions, configs, configDir }: SelectionOptions): void {
  if (schema && partitions?.length)
    throw new BackupError(`${optionName('schema')} cannot be combined with ${optionName('partitions')}`);
  if (configDir !== undefined && !configs) throw new BackupError('--config-dir needs --configs');
}
