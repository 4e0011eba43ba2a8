// A table with `table_readonly` takes no part, so the setting is off while a new table is filled.
import type { Catalog } from '../../../clickhouse/catalog.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { define } from '../../../clickhouse/define.ts';
import { quoteTable, type TableName } from '../../../clickhouse/quote.ts';

/** The setting's value as it is spelt, if it is on. */
export function readOnlySetting(query: string): string | undefined {
  const statement = new Statement(query);
  const setting = statement.setting('table_readonly');
  const isOn = setting && !['0', 'false'].includes(setting.value.value);
  return isOn ? statement.source({ ...setting, from: setting.from + 2 }) : undefined;
}

export async function switchReadOnly(
  catalog: Catalog,
  table: TableName & { query: string },
  state: 'on' | 'off',
): Promise<void> {
  const value = readOnlySetting(table.query);
  if (value === undefined) return;
  // An ALTER checks the whole definition again.
  await define(
    catalog,
    `ALTER TABLE ${quoteTable(table)} MODIFY SETTING table_readonly = ${state === 'on' ? value : 0}`,
  );
}
