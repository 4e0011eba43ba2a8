// Stops TTL merges on restored tables for `--hold-ttl`, and otherwise warns of rows that have expired.
import { isMergeTree, tableKey, type TableInfo } from '../../../clickhouse/catalog.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { hasTtl, ttlRules } from '../../../clickhouse/ddl/storage-clauses.ts';
import { sameTokens } from '../../../clickhouse/ddl/tokens.ts';
import { displayTable, quoteTable, type TableName } from '../../../clickhouse/quote.ts';
import { optionName } from '../../../messages/option-names.ts';
import type { Host } from '../host-state.ts';
import type { PlannedTable } from '../plan/contents.ts';
import type { Plan } from '../plan/plan.ts';
import type { Target } from '../target.ts';

function expires(plan: Plan, table: PlannedTable): boolean {
  return (
    table.storage === 'parts' && table.scope !== undefined && hasTtl(new Statement(plan.definitionOf(table)))
  );
}

/** The hold stays with a table through a rename. `name` is what the table is called on `host` just now. */
export async function holdTtl(
  { operation, options, host: self }: Target,
  plan: Plan,
  table: PlannedTable,
  host: Host,
  name: TableName,
): Promise<void> {
  if (!(options.holdTtl || options.isolated) || !expires(plan, table)) return;
  await host.catalog.sql.command(`SYSTEM STOP TTL MERGES ${quoteTable(name)}`);
  const place = host.catalog === self.catalog ? '' : ` on ${host.label}`;
  if (!options.isolated)
    operation.warn(
      `table ${displayTable(table)}${place}: TTL is held until SYSTEM START TTL MERGES, or until the server restarts`,
    );
}

/** Any replica may start a TTL merge, which then takes the rows from all. */
export async function holdTtlOnPeers(target: Target, plan: Plan, table: PlannedTable): Promise<void> {
  for (const peer of plan.peers) {
    const copy = peer.find(table);
    if (copy && isMergeTree(copy.engine)) await holdTtl(target, plan, table, peer, copy);
  }
}

export async function warnOfExpiredRows(
  { operation, options, host }: Target,
  plan: Plan,
  staged: Map<PlannedTable, TableInfo>,
): Promise<void> {
  const candidates = [...staged].filter(([table]) => expires(plan, table));
  if (options.holdTtl || options.isolated || candidates.length === 0) return;
  const withExpiredRows = await host.catalog.optional<TableName>(
    'parts',
    'rows_where_ttl_info.min',
    `SELECT DISTINCT database, table FROM system.parts WHERE active AND arrayExists(
       due -> toUInt32(due) > 0 AND due <= now(),
       arrayConcat([delete_ttl_info_min], \`rows_where_ttl_info.min\`, \`group_by_ttl_info.min\`))`,
  );
  const expired = new Set(withExpiredRows.map(tableKey));
  const withExpiredColumns = await host.catalog.withPartColumn(
    candidates.map(([, info]) => info),
    'column_ttl_min',
    'toUInt32(column_ttl_min) > 0 AND column_ttl_min <= now()',
  );
  for (const [table, info] of candidates) {
    const name = `table ${displayTable(table)}`;
    if (expired.has(tableKey(info)))
      operation.warn(
        `${name} has rows whose TTL has passed, which the server now deletes; ${optionName('hold-ttl')} keeps them`,
      );
    if (withExpiredColumns.includes(info))
      operation.warn(
        `${name} has a column whose TTL has passed, which the server now resets; ${optionName('hold-ttl')} keeps its values`,
      );
    // A part knows only when it expires by the rules that it was written under.
    if (!sameTokens(ttlRules(table.query), ttlRules(plan.definitionOf(table))))
      operation.warn(
        `${name} has another TTL than in the backup, which merges will apply to the restored rows; ${optionName('hold-ttl')} keeps them`,
      );
  }
}
