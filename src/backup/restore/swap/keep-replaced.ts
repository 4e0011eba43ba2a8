// `--keep-replaced`: what a restore replaces goes into a database of its own, so that a mistake can be undone.
import {
  IGNORING_DEPENDENTS,
  isMergeTree,
  STAGING_DATABASE,
  type TableInfo,
} from '../../../clickhouse/catalog.ts';
import { ensureDatabase } from '../../../clickhouse/create-database.ts';
import { createTable } from '../../../clickhouse/create-table.ts';
import { withHeader } from '../../../clickhouse/ddl/rename.ts';
import { withoutReplication } from '../../../clickhouse/ddl/replication.ts';
import { parsePartName } from '../../../clickhouse/part-name.ts';
import { displayTable, quoteString, quoteTable, type TableName } from '../../../clickhouse/quote.ts';
import { fullReadSettings } from '../../../clickhouse/row-counts.ts';
import { optionName } from '../../../messages/option-names.ts';
import { isRetryable, messageOf } from '../../errors.ts';
import { sum } from '../../sum.ts';
import type { Host, HostState } from '../host-state.ts';
import { digest, identityOf, type Journal } from '../journal.ts';
import type { PlannedTable } from '../plan/contents.ts';
import { rowsToReplace } from '../plan/describe.ts';
import { switchReadOnly } from '../stage/read-only.ts';
import { swappingPeers, type Work } from '../stage/stage.ts';
import { stagedName } from '../stage/staging-database.ts';
import { MARK } from '../statements.ts';
import { refuse, type Target } from '../target.ts';

export const KEPT_DATABASE = 'granule_replaced';

// A table's name is also a file's name, in which each odd character takes three bytes.
const LONGEST_NAME_BYTES = 50;

/** The name under which a table's replaced rows are kept. It is the same in every run of one restore. */
export function keptName({ journal }: Work, table: PlannedTable): TableName {
  const { database, table: name } = table.inner?.owner ?? table;
  const full = `${database}_${name}`;
  const start = Buffer.byteLength(full) > LONGEST_NAME_BYTES ? [...full].slice(0, 12).join('') : full;
  // The digest tells `a_b.c` from `a.b_c`.
  const end = `${journal.swapOf(table)?.begun.replace(/\D/g, '').slice(0, 14)}_${digest([table.database, table.table]).slice(0, 4)}`;
  return { database: KEPT_DATABASE, table: `${start}_${end}` };
}

async function partitionsOf({ catalog }: Host, table: TableName): Promise<Set<string>> {
  return new Set((await catalog.parts(table)).map((part) => parsePartName(part.name).partition));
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
  const present = isMergeTree(live.engine) ? await partitionsOf(host, live) : undefined;
  const ids = [...(present ?? [])].filter((id) => partitions?.includes(id) ?? true);
  if (present && ids.length === 0) return;
  const [earlier] = await catalog.tables([name.database], name.table);
  if (!earlier) {
    await ensureDatabase(host.catalog, KEPT_DATABASE);
    await createTable(catalog, name, query);
    await switchReadOnly(catalog, { ...name, query }, 'off');
  }
  if (!present) {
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
  const kept = earlier ? await partitionsOf(host, name) : new Set<string>();
  // A partition that an earlier run has kept stays, because that run may have replaced the live one since.
  for (const id of ids.filter((one) => !kept.has(one)))
    await catalog.sql.command(
      `ALTER TABLE ${quoteTable(name)} REPLACE PARTITION ID ${quoteString(id)} FROM ${quoteTable(live)}`,
    );
}

/** Copies a table that is about to be dropped. This server's replica may have lost touch with its peers. */
export async function keepFullestCopy(work: Work, table: PlannedTable, hosts: HostState[]): Promise<void> {
  const { target, plan } = work;
  const rowsOn = async (host: HostState): Promise<number> =>
    isMergeTree(host.get(table).engine)
      ? sum(await host.catalog.parts(host.get(table)), ({ rows }) => rows)
      : host.rowsIn(host.get(table));
  const counts = await Promise.all(hosts.map(rowsOn));
  const most = Math.max(0, ...counts);
  // This server comes last, and so wins a tie.
  const keeper = hosts[counts.lastIndexOf(most)];
  if (!keeper || most === 0) return;
  await keepCopy(work, table, keeper, keeper.get(table));
  if (keeper.catalog !== plan.local.catalog)
    target.operation.warn(
      `the old rows of ${displayTable(table)} are kept in ${displayTable(keptName(work, table))} on ${keeper.label}, which had most of them`,
    );
}

/** Comes before any swap, so that an account that may not keep a table replaces none. */
export async function prepareToKeep({ target, plan }: Work): Promise<void> {
  if (!target.options.keepReplaced) return;
  const exchanged = plan.loaded.filter((table) => plan.stepOf(table).method === 'exchange');
  const hosts = new Set<Host>(exchanged.flatMap((table) => swappingPeers(plan, table)));
  if (
    exchanged.length > 0 ||
    plan.remadeDatabases.length > 0 ||
    plan.loaded.some((table) => rowsToReplace(plan, table) > 0)
  )
    hosts.add(target.host);
  for (const host of hosts)
    await ensureDatabase(host.catalog, KEPT_DATABASE).catch((error: unknown) =>
      refuse(
        [
          `${optionName('keep-replaced')} needs the database ${KEPT_DATABASE} on ${host.label}: ${messageOf(error)}`,
        ],
        {
          retryable: isRetryable(error),
        },
      ),
    );
}

/** Tells every later run which tables to keep, in case this one ends between an exchange and the rename. */
export async function noteTablesToKeep(work: Work): Promise<void> {
  const { target, plan, journal } = work;
  if (!target.options.keepReplaced) return;
  for (const table of plan.loaded.filter((one) => plan.stepOf(one).method === 'exchange'))
    journal.noteKeep(table, { from: stagedName(target, table).table, to: keptName(work, table).table });
  await journal.save();
}

/** After an exchange, the replaced table has the staged table's name. Resolves to the new names. */
export async function keepExchanged(target: Target, journal: Journal): Promise<string[]> {
  const tables = journal.tablesToKeep();
  if (tables.length === 0) return [];
  const moved = new Set<string>();
  for (const host of [target.host, ...target.peers]) {
    const left = new Map((await host.catalog.tables([STAGING_DATABASE])).map((one) => [one.table, one]));
    // A peer's other staged tables belong to its own restore.
    for (const { from, to, staged } of tables.filter(
      (one) => host === target.host || one.staged.replicated,
    )) {
      const old = left.get(from);
      if (!old || identityOf(old) === staged.identity) continue;
      await ensureDatabase(host.catalog, KEPT_DATABASE);
      // A name that is taken must not stop this restore, and every later one.
      const taken = (await host.catalog.tables([KEPT_DATABASE])).filter(({ table }) => table.startsWith(to));
      const name = {
        database: KEPT_DATABASE,
        table: taken.length > 0 ? `${to}_${identityOf(old).slice(0, 8)}` : to,
      };
      await host.catalog.sql.command(
        `${MARK}RENAME TABLE ${quoteTable(old)} TO ${quoteTable(name)}`,
        host.catalog.known(IGNORING_DEPENDENTS),
      );
      moved.add(displayTable(name));
    }
  }
  await journal.forgetTablesToKeep();
  return [...moved];
}
