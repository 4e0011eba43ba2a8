// What the generator believes a server to hold. It needs to be right only often enough for most statements to run.
import { quoteIdentifier } from '../../src/clickhouse/quote.ts';
import { hasFeature } from '../bed/versions.ts';
import { Random } from './random.ts';

export interface Database {
  name: string;
  /** It has the Replicated engine. */
  replicated: boolean;
}

export interface Column {
  name: string;
  type: string;
  /** An expression of `number`. Absent if the server computes the column. */
  value?: string;
}

/** Each has the column `id`, and all but a set have `day`. Names are in SQL. */
export interface Table {
  database: Database;
  name: string;
  kind: 'parts' | 'rows' | 'set' | 'join' | 'null' | 'proxy' | 'view' | 'materialized view' | 'dictionary';
  /** Those that an ALTER may change. */
  columns: Column[];
  /** Those that the engine needs. */
  fixed: Column[];
  replicated?: boolean;
}

/** A step changes the model, and gives the statements that do the same on a server. None if it does not apply. */
export type Step = (model: Model) => string[];

const ODD_ENDINGS = [' a b', '.x', '-ü', '%2F', "'s", '`q', '\\n', ' TO ', '表'];

export class Model {
  readonly seed: number;
  readonly random: Random;
  readonly replicates = hasFeature('replication');
  readonly databases: Database[] = [];
  tables: Table[] = [];
  readonly functions: string[] = [];
  readonly collections: string[] = [];
  readonly users: string[] = [];
  readonly roles: string[] = [];
  readonly profiles: string[] = [];
  readonly quotas: string[] = [];
  readonly policies: string[] = [];
  /** A materialized view reads a table whose rows come back by INSERT, so `--data` would be refused. */
  firesOnInsert = false;
  /** From then on, definitions in a Replicated database stay, because `--rm` drops nothing there. */
  isBackedUp = false;
  private serial = 0;

  constructor(seed: number) {
    this.seed = seed;
    this.random = new Random(seed);
  }

  /** A name that needs no quotes. */
  plainName(prefix: string): string {
    return `${prefix}${++this.serial}`;
  }

  name(prefix: string): string {
    return quoteIdentifier(this.plainName(prefix) + this.random.maybe(0.2, this.random.pick(ODD_ENDINGS)!));
  }

  add(database: Database, kind: Table['kind'], columns: Column[] = [], fixed: Column[] = []): Table {
    const table = { database, name: `${database.name}.${this.name(kind[0]!)}`, kind, columns, fixed };
    this.tables.push(table);
    return table;
  }

  table(...kinds: Table['kind'][]): Table | undefined {
    return this.random.pick(this.tables.filter(({ kind }) => kinds.includes(kind)));
  }

  alterable(...kinds: Table['kind'][]): Table | undefined {
    const table = this.table(...kinds);
    return this.isBackedUp && table?.database.replicated ? undefined : table;
  }

  run(steps: Step[], count: number): string[] {
    return Array.from({ length: count }, () => this.random.pick(steps)!(this)).flat();
  }
}

/** The text of a name in SQL, as a string literal. */
export function asString(name: string): string {
  return `'${name.replace(/[\\']/g, '\\$&')}'`;
}

/** The database and the table of a qualified name, as string literals. */
export function nameParts({ database, name }: Table): [string, string] {
  const literal = (quoted: string) => asString(quoted.slice(1, -1).replace(/\\(.)/g, '$1'));
  return [literal(database.name), literal(name.slice(database.name.length + 1))];
}
