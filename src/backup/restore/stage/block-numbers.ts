// A lightweight UPDATE finds a row by its block number and offset. ATTACH PART gives a part a new number, but
// up to ClickHouse 26.7 at least it keeps the numbers that are stored inside, which the table then gives out again.
import type { TableInfo } from '../../../clickhouse/catalog.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { define } from '../../../clickhouse/define.ts';
import { displayTable, quoteString, quoteTable } from '../../../clickhouse/quote.ts';
import { messageOf } from '../../errors.ts';
import { sum } from '../../sum.ts';
import type { PlannedTable } from '../plan/contents.ts';
import type { Target } from '../target.ts';

const SETTINGS = ['enable_block_number_column', 'enable_block_offset_column'];

/**
 * Merges each staged partition that stores such numbers once, with the two columns switched off, which leaves
 * them out. Resolves to the rows that each merged table stores afterwards.
 */
export async function clearBlockNumbers(
  target: Target,
  staged: Map<PlannedTable, TableInfo>,
): Promise<Map<PlannedTable, number>> {
  const { operation, options, host } = target;
  const rows = new Map<PlannedTable, number>();
  if (options.isolated) return rows;
  const storing = await host.catalog.withPartColumn(
    [...staged.values()],
    'column',
    "column = '_block_offset'",
  );
  for (const [table, info] of [...staged].filter(([, one]) => storing.includes(one))) {
    const failure = await rewrite(target, info);
    if (failure !== undefined)
      operation.warn(
        `table ${displayTable(table)} keeps the block numbers of its source (${failure}), so a lightweight UPDATE may also change other rows; use ALTER TABLE … UPDATE, or copy the rows into a new table`,
      );
    rows.set(
      table,
      sum(await host.catalog.parts(info), (part) => part.rows),
    );
  }
  return rows;
}

/** Resolves to why the numbers are still there, if they are. */
async function rewrite(
  { operation, host: { catalog } }: Target,
  table: TableInfo,
): Promise<string | undefined> {
  const name = quoteTable(table);
  const stalePartitions = (): Promise<{ id: string }[]> =>
    operation.sql.query(
      `SELECT DISTINCT partition_id AS id FROM system.parts_columns WHERE active AND column = '_block_offset'
         AND database = ${quoteString(table.database)} AND table = ${quoteString(table.table)}`,
    );
  await define(
    catalog,
    `ALTER TABLE ${name} MODIFY SETTING ${SETTINGS.map((one) => `${one} = 0`).join(', ')}`,
  );
  for (const verb of ['STOP TTL', 'START']) await operation.sql.command(`SYSTEM ${verb} MERGES ${name}`);
  let failure: string | undefined;
  for (const { id } of await stalePartitions())
    await operation.sql
      .command(
        `OPTIMIZE TABLE ${name} PARTITION ID ${quoteString(id)} FINAL`,
        { optimize_throw_if_noop: 1 },
        { signal: operation.signal },
      )
      .catch((error: unknown) => (failure = messageOf(error)));
  operation.signal.throwIfAborted();
  for (const verb of ['STOP', 'START TTL']) await operation.sql.command(`SYSTEM ${verb} MERGES ${name}`);

  const statement = new Statement(table.query);
  for (const setting of SETTINGS) {
    const own = statement.setting(setting);
    await define(
      catalog,
      `ALTER TABLE ${name} ${own ? `MODIFY SETTING ${statement.source(own)}` : `RESET SETTING ${setting}`}`,
    );
  }
  return (await stalePartitions()).length > 0 ? (failure ?? 'the server did not merge them away') : undefined;
}
