// `--keep-replaced`: what a restore replaces goes into a database of its own, so that a mistake can be undone.
import { isMergeTree, STAGING_DATABASE, type TableInfo } from '../../../clickhouse/catalog.ts';
import { createTable } from '../../../clickhouse/create-table.ts';
import { withHeader } from '../../../clickhouse/ddl/rename.ts';
import { withoutReplication } from '../../../clickhouse/ddl/replication.ts';
import { parsePartName } from '../../../clickhouse/part-name.ts';
import { quoteIdentifier, quoteString, quoteTable, type TableName } from '../../../clickhouse/quote.ts';
import { fullReadSettings } from '../../../clickhouse/row-counts.ts';
import type { Host } from '../host-state.ts';
import { digest, identityOf } from '../journal.ts';
import type { PlannedTable } from '../plan/contents.ts';
import { switchReadOnly } from '../stage/read-only.ts';
import type { Work } from '../stage/stage.ts';
import { stagedName } from '../stage/staging-database.ts';

export const KEPT_DATABASE = 'granule_replaced';

// A table's name is also a file's name, in which each odd character takes three bytes.
const LONGEST_NAME_BYTES = 50;

/** The same in every run of one restore. */
export function keptName({ journal }: Work, table: PlannedTable): TableName {
  const { database, table: name } = table.inner?.owner ?? table;
  const full = `${database}_${name}`;
  const start = Buffer.byteLength(full) > LONGEST_NAME_BYTES ? [...full].slice(0, 12).join('') : full;
  // The digest tells `a_b.c` from `a.b_c`.
  const end = `${journal.swapOf(table)?.begun.replace(/\D/g, '').slice(0, 14)}_${digest([table.database, table.table]).slice(0, 4)}`;
  return { database: KEPT_DATABASE, table: `${start}_${end}` };
}

async function openKeptDatabase({ catalog }: Host): Promise<void> {
  const engine = catalog.capabilities.tableUuids ? ' ENGINE = Atomic' : '';
  await catalog.sql.command(`CREATE DATABASE IF NOT EXISTS ${quoteIdentifier(KEPT_DATABASE)}${engine}`);
}

/** Copies a live table's rows, or some partitions, just before they go. Parts are linked, and take no more room. */
export async function keepCopy(
  work: Work,
  table: PlannedTable,
  host: Host,
  live: TableInfo,
  partitions?: string[],
): Promise<void> {
  if (!work.target.options.keepReplaced) return;
  const { catalog } = host;
  const name = keptName(work, table);
  const isLocal = catalog === work.target.host.catalog;
  const query = withHeader(
    withoutReplication((isLocal && work.plan.existing.get(table)?.query) || live.query),
    name,
    { ifNotExists: true },
  );
  const [earlier] = await catalog.tables([name.database], name.table);
  if (!earlier) {
    await openKeptDatabase(host);
    await createTable(catalog, name, query);
    await switchReadOnly(catalog, { ...name, query }, 'off');
  }
  if (!isMergeTree(live.engine)) {
    // Only an earlier run's copy has the rows from before that run emptied the table.
    const [{ rows = '0' } = {}] = await catalog.sql.query<{ rows: string }>(
      `SELECT count() AS rows FROM ${quoteTable(name)}`,
      fullReadSettings(catalog),
    );
    if (rows === '0')
      await catalog.sql.command(
        `INSERT INTO ${quoteTable(name)} SELECT * FROM ${quoteTable(live)}`,
        fullReadSettings(catalog),
      );
    return;
  }
  const ids =
    partitions ?? new Set((await catalog.parts(live)).map((part) => parsePartName(part.name).partition));
  const kept = new Set(
    (earlier ? await catalog.parts(name) : []).map((part) => parsePartName(part.name).partition),
  );
  // For the same reason, a partition that is there already stays.
  for (const id of [...ids].filter((one) => !kept.has(one)))
    await catalog.sql.command(
      `ALTER TABLE ${quoteTable(name)} REPLACE PARTITION ID ${quoteString(id)} FROM ${quoteTable(live)}`,
    );
}

/** After an exchange, the replaced table has the staged table's name. */
export async function keepExchanged(work: Work, tables: PlannedTable[]): Promise<void> {
  const { target, journal } = work;
  for (const host of target.options.keepReplaced ? [target.host, ...target.peers] : []) {
    const left = new Map((await host.catalog.tables([STAGING_DATABASE])).map((one) => [one.table, one]));
    for (const table of tables) {
      const old = left.get(stagedName(target, table).table);
      const staged = journal.stagedOf(table);
      // A peer's other staged tables belong to its own restore.
      const isOurs = host === target.host || staged?.replicated;
      if (!old || !staged || !isOurs || identityOf(old) === staged.identity) continue;
      await openKeptDatabase(host);
      await host.catalog.sql.command(
        `RENAME TABLE ${quoteTable(old)} TO ${quoteTable(keptName(work, table))}`,
        host.catalog.known({ check_table_dependencies: 0, check_referential_table_dependencies: 0 }),
      );
    }
  }
}
