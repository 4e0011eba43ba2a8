// A view outlives the tables that it reads. A server loads such a view at its start, but refuses to create it.
import { randomUUID } from 'node:crypto';
import { tableKey } from '../../../clickhouse/catalog.ts';
import { displayObject } from '../../../clickhouse/ddl/order.ts';
import { referencesOf } from '../../../clickhouse/ddl/references.ts';
import { withHeader } from '../../../clickhouse/ddl/rename.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { define } from '../../../clickhouse/define.ts';
import { ErrorCode, SqlError } from '../../../clickhouse/errors.ts';
import { displayTable } from '../../../clickhouse/quote.ts';
import type { PlannedTable } from '../plan/contents.ts';
import type { Target } from '../target.ts';

// A missing dictionary is BAD_ARGUMENTS, and a missing set after IN is UNKNOWN_IDENTIFIER.
const NOT_FOUND: unknown[] = [ErrorCode.UNKNOWN_TABLE, ErrorCode.UNKNOWN_DATABASE, 36, 47];

/** Runs `query`. A view that names a table which neither the backup nor the server has is attached instead. */
export async function defineTable(target: Target, table: PlannedTable, query: string): Promise<void> {
  const { catalog } = target.host;
  try {
    await define(catalog, query);
  } catch (error) {
    if (!query.startsWith('CREATE') || !(await lacksSource(target, table, error))) throw error;
    const missing = await missingTables(target, table);
    const uuid = table.uuid ?? randomUUID();
    await define(catalog, withHeader(query, table, { verb: 'ATTACH', uuid })).catch(() =>
      Promise.reject(error),
    );
    target.operation.warn(
      `${displayObject(table)} is restored, but names ${missing.join(' and ')}, which neither the backup nor this server has`,
    );
  }
}

/** Whether `error` refuses a view for a table which neither the backup nor the server has. */
export async function lacksSource(target: Target, table: PlannedTable, error: unknown): Promise<boolean> {
  const isView = /^CREATE (MATERIALIZED )?VIEW /.test(table.query);
  if (!isView || !(error instanceof SqlError) || !NOT_FOUND.includes(error.code)) return false;
  return (await missingTables(target, table)).length > 0;
}

async function missingTables({ source, host }: Target, { record }: PlannedTable): Promise<string[]> {
  const saved = new Set(source.record.tables?.map(tableKey));
  const unsaved = referencesOf(new Statement(record.query), record.database).filter(
    (reference) => reference.table !== '' && !saved.has(tableKey(reference)),
  );
  const present = await host.catalog.tables(unsaved.map(({ database }) => database));
  const absent = unsaved.filter((reference) => !present.some((one) => tableKey(one) === tableKey(reference)));
  return [...new Set(absent.map(displayTable))];
}
