// Steps that create what is defined in terms of tables or functions.
import { asString, nameParts, type Model, type Step, type Table } from './model.ts';
import { mergeTree } from './tables.ts';

const READABLE: Table['kind'][] = ['parts', 'rows', 'view', 'materialized view', 'proxy'];

/** Gives `id` and `day`, and may use other objects on the way. */
function selectFrom(model: Model, source: Table): string {
  const { random } = model;
  const [dictionary, set, other] = [model.table('dictionary'), model.table('set'), model.table('parts')];
  const call = random.pick(model.functions);
  const condition = random.pick([
    'id % 2 = 0',
    ...(dictionary ? [`dictHas(${nameParts(dictionary).join('.').replace("'.'", '.')}, id)`] : []),
    ...(set ? [`id NOT IN ${set.name}`] : []),
    ...(other && other !== source ? [`id IN (SELECT id FROM ${other.name})`] : []),
    ...(call ? [`${call}(id) > 5`] : []),
  ]);
  return `SELECT id, day FROM ${source.name}${random.maybe(0.7, ` WHERE ${condition}`)}`;
}

function security({ random, users }: Model): string {
  const definer = random.pick(users);
  return random.maybe(0.3, definer ? ` DEFINER = ${definer} SQL SECURITY DEFINER` : ' SQL SECURITY NONE');
}

export const createView: Step = (model) => {
  const source = model.table(...READABLE);
  if (!source) return [];
  const select = selectFrom(model, source);
  const query = model.random.pick([
    select,
    `WITH w AS (${select}) SELECT * FROM w`,
    `${select} UNION ALL ${select}`,
  ]);
  const view = model.add(model.random.pick(model.databases)!, 'view');
  return [`CREATE VIEW ${view.name}${security(model)} AS ${query}`];
};

export const replaceView: Step = (model) => {
  const [view, source] = [model.alterable('view'), model.table('parts')];
  return view && source ? [`CREATE OR REPLACE VIEW ${view.name} AS SELECT id, day FROM ${source.name}`] : [];
};

export const createMaterializedView: Step = (model) => {
  const { random } = model;
  const source = model.table('parts', 'rows', 'null');
  if (!source) return [];
  model.firesOnInsert ||= source.kind === 'rows';
  const select = selectFrom(model, source);
  const database = random.pick(model.databases)!;
  const engine = `ENGINE = ${mergeTree(model, database)} ORDER BY id`;
  const form = random.pick(['to', 'inner', ...(database.replicated ? [] : ['refreshable'])]);
  const target = form === 'to' ? model.add(database, 'proxy') : undefined;
  const view = model.add(database, 'materialized view');
  const head = `CREATE MATERIALIZED VIEW ${view.name}`;
  const fill = `INSERT INTO ${view.name} SELECT number, toDate('2024-01-01') FROM numbers(7)`;
  if (target)
    return [
      `CREATE TABLE ${target.name} (id UInt64, day Date) ${engine}`,
      `${head} TO ${target.name} AS ${select}`,
      fill,
    ];
  if (form === 'inner') return [`${head} ${engine} AS ${select}`, fill];
  return [`${head} REFRESH AFTER 1 YEAR ENGINE = MergeTree ORDER BY id EMPTY AS ${select}`, fill];
};

export const createDictionary: Step = (model) => {
  const { random } = model;
  const source = model.table('parts', 'rows');
  if (!source) return [];
  const [database, table] = nameParts(source);
  const from = random.pick([
    `DB ${database} TABLE ${table}`,
    `DB ${database} TABLE ${table} USER 'default' PASSWORD ''`,
    `QUERY ${asString(`SELECT DISTINCT id FROM ${source.name}`)}`,
  ]);
  const dictionary = model.add(random.pick(model.databases)!, 'dictionary');
  // It has no attribute, because which of two rows with one id it keeps is left to chance.
  return [
    `CREATE DICTIONARY ${dictionary.name} (id UInt64) PRIMARY KEY id SOURCE(CLICKHOUSE(${from}))
     LIFETIME(0) LAYOUT(${random.pick(['FLAT', 'HASHED', 'SPARSE_HASHED'])}())`,
  ];
};

export const createFunction: Step = (model) => {
  const [name, inner] = [model.plainName('f'), model.random.pick(model.functions) ?? 'toUInt64'];
  model.functions.push(name);
  return [`CREATE FUNCTION ${name} AS (x) -> ${inner}(x) + ${model.random.int(1, 9)}`];
};

export const replaceFunction: Step = ({ random, functions }) =>
  random.some(functions, 0.5).map((name) => `CREATE OR REPLACE FUNCTION ${name} AS (x) -> x * 2`);

export const createCollection: Step = (model) => {
  const name = model.plainName('n');
  model.collections.push(name);
  return [`CREATE NAMED COLLECTION ${name} AS user = 'a', password = 'it\\'s' NOT OVERRIDABLE, port = 1`];
};

export const alterCollection: Step = ({ random, collections }) =>
  random
    .some(collections, 0.5)
    .map((name) => `ALTER NAMED COLLECTION ${name} SET port = ${random.int(2, 99)}`);
