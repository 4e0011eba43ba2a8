// Reloads dictionaries after a restore, so that they serve the restored rows.
import { tableKey } from '../../../clickhouse/catalog.ts';
import { dependenciesOf, reachable } from '../../../clickhouse/ddl/order.ts';
import { displayTable, quoteIdentifier, quoteTable, type TableName } from '../../../clickhouse/quote.ts';
import { cleanUp } from '../../operation.ts';
import type { Plan } from '../plan/plan.ts';
import type { Target } from '../target.ts';

/** A dictionary that was loaded before the rows came would go on serving the old ones. */
export async function reloadDictionaries({ operation, host }: Target, plan: Plan): Promise<void> {
  const restored = plan.tables.filter((table) => plan.stepOf(table).method !== undefined);
  if (restored.length === 0) return;
  const loaded = await host.catalog.optional<TableName & { source: string; uuid: string }>(
    'dictionaries',
    'uuid',
    "SELECT database, name AS table, source, uuid FROM system.dictionaries WHERE status != 'NOT_LOADED'",
  );
  if (loaded.length === 0) return;
  const objects = [...plan.local.tables, ...plan.tables].map((one) => ({
    ...one,
    kind: 'table' as const,
    name: one.table,
  }));
  const dependencies = dependenciesOf(objects);
  const keys = new Set(restored.map(tableKey));
  const readsRestored = (dictionary: TableName & { source: string }): boolean => {
    const own = objects.filter((one) => tableKey(one) === tableKey(dictionary));
    const read = [...reachable(own, (one) => dependencies.get(one) ?? [])];
    // A source that is a query, or that a configuration file defines, names its tables only in text.
    const texts = dictionary.source.startsWith('ClickHouse')
      ? [dictionary.source, ...own.map(({ query }) => query)]
      : [];
    return (
      read.some((one) => keys.has(tableKey(one))) ||
      restored.some(({ table }) => texts.some((text) => text.split(/[^\p{L}\p{N}_]+/u).includes(table)))
    );
  };
  for (const dictionary of loaded.filter(readsRestored)) {
    const byName = dictionary.database ? quoteTable(dictionary) : quoteIdentifier(dictionary.table);
    // The server does not find a dictionary by a name that has a dot in it.
    const name = /^[0-]*$/.test(dictionary.uuid) ? byName : quoteIdentifier(dictionary.uuid);
    await cleanUp(
      operation,
      `reload dictionary ${dictionary.database ? displayTable(dictionary) : dictionary.table}`,
      () => operation.sql.command(`SYSTEM RELOAD DICTIONARY ${name}`),
    );
  }
}
