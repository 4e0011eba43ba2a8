// Steps that change rows, and no definition.
import type { Model, Step, Table } from './model.ts';

export const WRITABLE: Table['kind'][] = ['parts', 'rows', 'set', 'join', 'null'];

/** The ranges of ids overlap, so that the order of parts matters to the engines that fold rows. */
export function insertInto({ random }: Model, table: Table): string {
  const columns = [...table.fixed, ...table.columns].filter(({ value }) => value);
  const names = ['id', ...columns.map(({ name }) => name)];
  const values = [`intDiv(number, ${random.int(1, 2)})`, ...columns.map(({ value }) => value)];
  const range = `${random.int(0, 60)}, ${random.pick([1, 20, 100, 2000])}`;
  return `INSERT INTO ${table.name} (${names.join(', ')}) SELECT ${values.join(', ')} FROM numbers(${range})`;
}

export const insert: Step = (model) => {
  const table = model.table(...WRITABLE);
  return table ? [insertInto(model, table)] : [];
};

export const mutate: Step = (model) => {
  const { random } = model;
  const table = model.table('parts');
  if (!table) return [];
  const where = `WHERE ${random.pick(['id % 3 = 0', 'id < 30', "day = '2024-02-01'", '1'])}`;
  const column = random.pick(table.columns.filter(({ value }) => value));
  const update =
    column && `UPDATE ${column.name} = ${column.value!.replaceAll('number', '(id + 1)')} ${where}`;
  return [
    random.pick([
      `ALTER TABLE ${table.name} ${update ?? `DELETE ${where}`}`,
      `ALTER TABLE ${table.name} DELETE ${where}`,
      `DELETE FROM ${table.name} ${where}`,
      `OPTIMIZE TABLE ${table.name} FINAL`,
    ]),
  ];
};

export const truncate: Step = (model) => {
  const table = model.table('parts', 'rows', 'set', 'join');
  return table ? [`TRUNCATE TABLE ${table.name}`] : [];
};

export const reattachParts: Step = (model) => {
  const table = model.table('parts');
  if (!table) return [];
  const partition = `PARTITION ID '${model.random.pick(['all', '0', '202401'])}'`;
  return ['DETACH', 'ATTACH'].map((verb) => `ALTER TABLE ${table.name} ${verb} ${partition}`);
};
