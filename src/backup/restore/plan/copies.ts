// A copy that is restored beside its source must not disturb the source.
import { dependenciesOf, displayObject, reachable } from '../../../clickhouse/ddl/order.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { isConsumer, isTrigger, targetOf } from '../../../clickhouse/ddl/traits.ts';
import { displayTable } from '../../../clickhouse/quote.ts';
import type { ServerOperation } from '../../operation.ts';
import type { Contents, PlannedTable } from './contents.ts';
import type { HostState } from '../host-state.ts';

/** Takes out the views that would take the source's messages or write into its tables, and returns them. */
export function leaveOutHarmfulViews(
  operation: ServerOperation,
  contents: Contents,
  local: HostState,
): PlannedTable[] {
  const views = contents.tables.filter(
    (table) =>
      displayTable(table) !== displayTable(table.record) &&
      isTrigger(new Statement(table.query)) &&
      local.find(table.record),
  );
  if (views.length === 0) return [];
  const dependencies = dependenciesOf(contents.tables);
  const harmfulViews = views.filter((view) => {
    const harm = harmOf(view, dependencies.get(view) ?? []);
    if (harm)
      operation.warn(`${displayObject(view)} is left out, with the views that read it: it would ${harm}`);
    return harm;
  });
  const unwanted = reachable(harmfulViews, (cause) =>
    contents.tables.filter((table) => table.storage === 'none' && dependencies.get(table)?.includes(cause)),
  );
  contents.tables = contents.tables.filter((table) => !unwanted.has(table));
  for (const table of contents.tables)
    if (table.inner && unwanted.has(table.inner.owner)) table.inner = undefined;
  return [...unwanted];
}

function harmOf(view: PlannedTable, dependencies: PlannedTable[]): string | undefined {
  const source = displayTable(view.record);
  const [target, oldTarget] = [view, view.record].map(({ query }) => targetOf(new Statement(query)));
  if (target && oldTarget && displayTable(target) === displayTable(oldTarget))
    return `write into ${displayTable(target)}, as ${source} does`;
  const readsQueue = dependencies.some(({ query }) => isConsumer(new Statement(query)));
  return readsQueue ? `take messages away from ${source}` : undefined;
}
