// Where the server will differ from the backup after a restore that succeeds.
import { changedDefaults } from '../../../clickhouse/ddl/schema-mismatch.ts';
import { displayObject, type SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { sameTokens } from '../../../clickhouse/ddl/tokens.ts';
import { parsePartName } from '../../../clickhouse/part-name.ts';
import { quoteName } from '../../../clickhouse/quote.ts';
import { PartitionFilter } from '../../partitions.ts';
import { needsData, type Step } from './cases.ts';
import type { Existing } from './steps.ts';
import type { Target } from '../target.ts';
import type { Wanted } from './types.ts';
import { databaseEngine } from './wanted.ts';
import type { HostState } from '../host-state.ts';

export function warnOfDifferences(
  target: Target,
  plan: Wanted,
  steps: Map<SchemaObject, Step>,
  existing: Map<SchemaObject, Existing>,
  local: HostState,
): void {
  for (const { kind, name, query } of plan.objects) {
    const engine = kind === 'database' ? local.databases.get(name) : undefined;
    if (engine !== undefined && engine !== databaseEngine(query) && !target.options.data)
      target.operation.warn(
        `database ${quoteName(name)} keeps its engine ${engine}; in the backup it is ${databaseEngine(query)}`,
      );
  }
  for (const table of plan.tables) {
    const found = table.mustNotDrop && !table.scope && !target.options.data ? existing.get(table) : undefined;
    if (found && !found.ours && !sameTokens(found.query, table.query))
      target.operation.warn(`${displayObject(table)} keeps its definition, which is not the backup's`);
  }
  for (const table of plan.tables.filter(({ parts }) => parts.length > 0)) {
    const step = steps.get(table);
    const kept = step?.action === 'keep' && needsData(step) ? existing.get(table) : undefined;
    for (const column of kept && !kept.ours ? changedDefaults(table.query, kept.query) : [])
      target.operation.warn(
        `${displayObject(table)} has another default for ${quoteName(column)} than in the backup; rows that were saved without that column read the new one`,
      );
  }
  warnOfKeptPartitions(target, plan, local);
}

/** With `--partitions`, `--rm` removes only what the backup brings back. */
function warnOfKeptPartitions({ operation, options }: Target, plan: Wanted, local: HostState): void {
  if (!options.rm) return;
  const filter = new PartitionFilter(options.partitions);
  for (const table of plan.tables.filter(
    ({ scope, record }) => scope === 'partitions' && filter.appliesTo(record),
  )) {
    const restored = new Set(table.parts.map(({ partition }) => partition));
    for (const { name, partition: value } of local.partsOf(table)) {
      const id = parsePartName(name).partition;
      if (!restored.has(id) && filter.takes(table.record, { id, value }))
        operation.warn(`${displayObject(table)} keeps its partition ${id}, which the backup does not hold`);
    }
  }
}
