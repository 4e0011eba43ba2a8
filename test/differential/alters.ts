// Steps that change or remove a table's definition.
import { newColumn } from './columns.ts';
import type { Step } from './model.ts';

export const alterColumn: Step = (model) => {
  const { random } = model;
  const table = model.alterable('parts');
  if (!table) return [];
  const alter = (command: string) => [`ALTER TABLE ${table.name} ${command}`];
  const column = random.pick(table.columns);
  if (!column || random.chance(0.3)) {
    const [added, declaration] = newColumn(model, true);
    table.columns.push(added);
    return alter(`ADD COLUMN ${declaration}${random.maybe(0.3, ' AFTER id')}`);
  }
  const { name, type } = column;
  switch (random.pick(['drop', 'rename', 'retype', 'rewrite'])) {
    case 'drop':
      table.columns = table.columns.filter((other) => other !== column);
      return alter(`DROP COLUMN ${name}`);
    case 'rename':
      column.name = model.name('c');
      return alter(`RENAME COLUMN ${name} TO ${column.name}`);
    case 'retype':
      if (!/^(U?Int\d+|String)$/.test(type)) return alter(`COMMENT COLUMN ${name} 'changed'`);
      column.type = type === 'String' ? 'LowCardinality(String)' : `Nullable(${type})`;
      return alter(`MODIFY COLUMN ${name} ${column.type}`);
    default:
      return alter(`${column.value ? 'CLEAR' : 'MATERIALIZE'} COLUMN ${name}`);
  }
};

export const alterTable: Step = (model) => {
  const { random } = model;
  const table = model.alterable('parts');
  if (!table) return [];
  const name = model.name('x');
  const commands = random.pick([
    [`ADD INDEX ${name} day TYPE minmax GRANULARITY 1`, ...random.some([`MATERIALIZE INDEX ${name}`], 0.5)],
    [
      `ADD PROJECTION ${name} (SELECT id, day ORDER BY day)`,
      ...random.some([`MATERIALIZE PROJECTION ${name}`], 0.5),
    ],
    ['DROP INDEX IF EXISTS i', 'DROP PROJECTION IF EXISTS p'],
    [`ADD CONSTRAINT ${name} CHECK id != 999999`],
    [`MODIFY TTL day + INTERVAL ${random.int(60, 70)} YEAR`],
    [`MODIFY SETTING min_rows_for_wide_part = ${random.int(0, 50)}`],
    [`MODIFY COMMENT 'note ${random.int(0, 99)}'`],
  ]);
  return commands.map((command) => `ALTER TABLE ${table.name} ${command}`);
};

/** Its UUID stays with the table, under the other name. */
export const exchangeTables: Step = (model) => {
  const [a, b] = [model.alterable('parts'), model.alterable('parts')];
  if (!a || !b || a === b || a.database !== b.database) return [];
  // A restore refuses a table whose path in ZooKeeper another table has, even one that it would replace.
  if (model.isBackedUp && (a.replicated || b.replicated)) return [];
  [a.name, b.name] = [b.name, a.name];
  return [`EXCHANGE TABLES ${a.name} AND ${b.name}`];
};

/** Views of the table keep its old name, and no longer work. */
export const renameTable: Step = (model) => {
  const table = model.alterable('parts', 'rows', 'view');
  if (!table) return [];
  const old = table.name;
  table.name = `${table.database.name}.${model.name('r')}`;
  return [`RENAME TABLE ${old} TO ${table.name}`];
};

export const dropTable: Step = (model) => {
  const table = model.random.pick(model.tables);
  if (!table) return [];
  model.tables = model.tables.filter((other) => other !== table);
  // Without SYNC a table keeps its UUID for minutes. A Replicated one keeps its path too, and a restore waits.
  const mayLinger = !['parts', 'proxy', 'materialized view'].includes(table.kind) || !model.replicates;
  const sync = mayLinger && model.random.chance(0.5) ? '' : ' SYNC';
  return [`DROP ${table.kind === 'dictionary' ? 'DICTIONARY' : 'TABLE'} ${table.name}${sync}`];
};
