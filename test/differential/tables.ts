// Steps that create databases and tables.
import { newColumn } from './columns.ts';
import { nameParts, type Column, type Database, type Model, type Step, type Table } from './model.ts';
import { insertInto } from './rows.ts';

const DAY: Column = { name: 'day', type: 'Date', value: "toDate('2024-01-01') + number % 3 * 31" };
const VERSION: Column = { name: 'version', type: 'UInt32', value: 'number % 5' };
const SIGN: Column = { name: 'sign', type: 'Int8', value: 'if(number % 7 = 0, -1, 1)' };
const FAMILIES: [prefix: string, columns: Column[]][] = [
  ['Replacing', []],
  ['Replacing', [VERSION]],
  ['Summing', [VERSION]],
  ['Aggregating', []],
  ['Collapsing', [SIGN]],
  ['VersionedCollapsing', [SIGN, VERSION]],
];
const SETTINGS = [
  'min_bytes_for_wide_part = 0',
  'index_granularity = 16',
  'ratio_of_defaults_for_sparse_serialization = 0.5',
  'compress_marks = 0',
  'non_replicated_deduplication_window = 10',
  'enable_block_number_column = 1',
];

export const createDatabase: Step = (model) => {
  const { random } = model;
  // A name is part of paths in ZooKeeper, where a dropped table stays for minutes.
  const name = model.name(`s${model.seed}_db`);
  const replicated = model.replicates && random.chance(0.25);
  const path = random.pick([`/databases/${model.seed}/${model.plainName('d')}`, '/databases/{uuid}']);
  const engine = replicated ? `Replicated('${path}', '{shard}', '{replica}')` : 'Atomic';
  model.databases.push({ name, replicated });
  return [`CREATE DATABASE ${name} ENGINE = ${engine}${random.maybe(0.2, " COMMENT 'a \\'note'")}`];
};

function declare(model: Model, table: Table, extras: string[] = []): string {
  const added = Array.from({ length: model.random.int(0, 4) }, () =>
    newColumn(model, table.kind === 'parts'),
  );
  table.columns.push(...added.map(([column]) => column));
  const fixed = table.fixed.map(({ name, type }) => `${name} ${type}`);
  return `(${['id UInt64', ...fixed, ...added.map(([, text]) => text), ...extras].join(', ')})`;
}

/** `MergeTree`, or its Replicated form with the arguments that the database allows. */
export function mergeTree(model: Model, database: Database, prefix = '', columns: string[] = []): string {
  const { random } = model;
  if (!model.replicates || !random.chance(database.replicated ? 0.8 : 0.35))
    return `${prefix}MergeTree(${columns.join(', ')})`;
  const path = `'/tables/{shard}/${model.seed}/${model.plainName('z')}'`;
  const address = database.replicated ? [] : [path, "'{replica}'"];
  return `Replicated${prefix}MergeTree(${[...address, ...columns].join(', ')})`;
}

export const createMergeTree: Step = (model) => {
  const { random } = model;
  const [prefix, needed] = random.chance(0.5) ? random.pick(FAMILIES)! : ['', []];
  const table = model.add(random.pick(model.databases)!, 'parts', [], [DAY, ...needed]);
  const columns = declare(model, table, [
    ...random.some(['INDEX i id % 10 TYPE set(10) GRANULARITY 2', 'CONSTRAINT k CHECK id < 1000000'], 0.2),
    ...random.some(['PROJECTION p (SELECT day, count() GROUP BY day)'], prefix ? 0 : 0.2),
  ]);
  const settings = [
    ...random.some(SETTINGS, 0.2),
    // A merge in the background would change the rows of these engines between two looks.
    ...(prefix ? ['max_bytes_to_merge_at_max_space_in_pool = 1'] : []),
  ];
  const clauses = [
    mergeTree(
      model,
      table.database,
      prefix,
      needed.map(({ name }) => name),
    ),
    random.maybe(0.6, `PARTITION BY ${random.pick(['toYYYYMM(day)', 'id % 2', '(toString(id % 2), day)'])}`),
    `ORDER BY ${random.pick(['id', '(day, id)', '(id, intHash32(id)) PRIMARY KEY id'])}`,
    random.maybe(0.15, 'TTL day + INTERVAL 70 YEAR'),
    settings.length > 0 ? `SETTINGS ${settings.join(', ')}` : '',
    random.maybe(0.15, "COMMENT 'AS SELECT \\\\ 1'"),
  ];
  table.replicated = clauses[0]!.startsWith('Replicated');
  const create = `CREATE TABLE ${table.name} ${columns} ENGINE = ${clauses.filter(Boolean).join(' ')}`;
  return [create, ...random.some([insertInto(model, table)], 0.9)];
};

const OTHER_ENGINES: [Table['kind'], string][] = [
  ['rows', 'Log'],
  ['rows', 'TinyLog'],
  ['rows', 'StripeLog'],
  ['rows', 'Memory'],
  ['rows', 'File(Native)'],
  ['join', 'Join(ANY, LEFT, id)'],
  ['join', 'Join(ALL, INNER, id)'],
  ['null', 'Null'],
  ['set', 'Set'],
];

/** In a Replicated database a restore refuses to empty these. */
export const createOtherTable: Step = (model) => {
  const database = model.random.pick(model.databases.filter(({ replicated }) => !replicated));
  if (!database) return [];
  const [kind, engine] = model.random.pick(OTHER_ENGINES)!;
  const table = model.add(database, kind, [], kind === 'set' ? [] : [DAY]);
  const columns = kind === 'set' ? '(id UInt64)' : declare(model, table);
  return [`CREATE TABLE ${table.name} ${columns} ENGINE = ${engine}`, insertInto(model, table)];
};

/** A table that shows the rows of another. */
export const createProxy: Step = (model) => {
  const { random } = model;
  const source = model.table('parts');
  if (!source) return [];
  const [database, name] = nameParts(source);
  const engine = random.pick([
    `Merge(${database}, '^p')`,
    `Buffer(${database}, ${name}, 1, 10, 100, 10000, 1000000, 10000000, 100000000)`,
    ...(model.replicates ? [`Distributed('{cluster}', ${database}, ${name}, id)`] : []),
  ]);
  const table = model.add(random.pick(model.databases)!, 'proxy');
  return [`CREATE TABLE ${table.name} (id UInt64, day Date) ENGINE = ${engine}`];
};
