// Views that stay on the server, and that would move rows while the restored ones are in doubt.
import { groupByTable, tableKey, type TableInfo } from '../../clickhouse/catalog.ts';
import { reachable, startsByItself } from '../../clickhouse/ddl/order.ts';
import { referencesOf } from '../../clickhouse/ddl/references.ts';
import { Statement } from '../../clickhouse/ddl/statement.ts';
import { CONSUMERS, isReplicated, targetOf } from '../../clickhouse/ddl/traits.ts';
import { innerName } from '../../clickhouse/inner-tables.ts';
import { displayTable, quoteString, type TableName } from '../../clickhouse/quote.ts';
import type { PlannedTable } from './contents.ts';
import type { Action, Decision } from './decide.ts';
import type { RestoreOptions } from './options.ts';
import { isTable, type Plan } from './plan.ts';
import type { HostState } from './server.ts';

/** A table with no parts is filled by INSERT, which materialized views would copy onward. */
export async function viewsThatWouldFire(decision: Decision, local: HostState): Promise<string[]> {
  const inserted = decision.loads.filter(
    ({ table, mode }) => mode === 'fill' && table.storage !== 'parts' && table.rows !== 0,
  );
  if (inserted.length === 0) return [];
  const viewsOf = await readViews(local);
  const dropped = withAction(decision.actions, ['replace']);
  return inserted.flatMap(({ table }) =>
    viewsOf(table)
      .filter((view) => !dropped.has(tableKey(view)))
      .map(
        (view) =>
          `view ${displayTable(view)} would copy the rows restored into ${displayTable(table)} (detach or drop the view first)`,
      ),
  );
}

/** Their messages would spoil the count, and be lost to a second try, since the queue gives each only once. */
export async function viewsThatWouldConsume(
  { rm, data }: RestoreOptions,
  { loads, actions }: Decision,
  local: HostState,
  peers: HostState[],
): Promise<string[]> {
  const filled = loads
    .filter(
      ({ mode, table }) =>
        ['fill', 'resume'].includes(mode) && (table.scope === 'table' || table.parts.length > 0),
    )
    .map(({ table }) => table);
  const replicated = filled.filter(({ query }) => isReplicated(new Statement(query)));
  const problems = await consumersOf(local, filled, withAction(actions, ['replace']));
  for (const peer of peers) {
    const kept = replicated.filter((table) => actions.get(table) === 'keep');
    // What its own restore, which comes later, would be refused for.
    const own = filled.filter((table) => !replicated.includes(table));
    const droppedThen = withAction(actions, rm && !data ? ['replace', 'create'] : []);
    problems.push(
      ...(await consumersOf(peer, kept, new Set())),
      ...(await consumersOf(peer, own, droppedThen)),
    );
  }
  return problems;
}

async function consumersOf(host: HostState, filled: PlannedTable[], dropped: Set<string>): Promise<string[]> {
  const stays = (table: TableName): boolean => !dropped.has(tableKey(table));
  const queues = host.tables.filter((table) => CONSUMERS.includes(table.engine) && stays(table));
  if (filled.length === 0 || queues.length === 0) return [];
  const viewsOf = await readViews(host);
  // Dropped views count here: while one is gone, the messages that it would have passed on are lost.
  const onward = (key: string): string[] => {
    const [database = '', table = ''] = JSON.parse(key) as string[];
    const name = { database, table };
    return [...viewsOf(name), ...writtenBy(host.find(name))].map(tableKey);
  };
  return queues
    .flatMap(viewsOf)
    .filter(stays)
    .flatMap((view) => {
      const reached = reachable([tableKey(view)], onward);
      const table = filled.find((one) => reached.has(tableKey(host.find(one) ?? one)));
      return table
        ? `view ${displayTable(view)} on ${host.label} would consume its queue into ${displayTable(table)} during the restore (detach the view first, and attach it afterwards)`
        : [];
    });
}

/** The keys of the tables that a view of the plan writes into, if any view starts by itself. */
export function fedByViews({ tables, dependencies }: Plan): Set<string> {
  if (!tables.some((table) => startsByItself(table, dependencies.get(table) ?? []))) return new Set();
  return new Set(
    tables
      .flatMap((table) => (table.inner ? table : (targetOf(new Statement(table.query)) ?? [])))
      .map(tableKey),
  );
}

function withAction(actions: Decision['actions'], wanted: Action[]): Set<string> {
  return new Set(
    [...actions].flatMap(([object, action]) =>
      isTable(object) && wanted.includes(action) ? tableKey(object) : [],
    ),
  );
}

/** The views that an insert into a table sets off. */
async function readViews(host: HostState): Promise<(table: TableName) => TableName[]> {
  const databases = [...new Set(host.tables.map(({ database }) => quoteString(database)))];
  if (databases.length === 0) return () => [];
  const edges = groupByTable(
    await host.catalog.sql.query<TableName & { views: [string, string][] }>(
      `SELECT database, name AS table, arrayMap((d, t) -> [d, t], dependencies_database, dependencies_table) AS views
       FROM system.tables WHERE database IN (${databases.join(', ')})`,
    ),
  );
  return (source) => (edges(source)[0]?.views ?? []).map(([database, table]) => ({ database, table }));
}

/** Where a view, or a table that passes rows on, puts them. */
export function writtenBy(table: TableInfo | undefined): TableName[] {
  if (table?.engine === 'MaterializedView')
    return [
      targetOf(new Statement(table.query)) ?? {
        database: table.database,
        table: innerName({ owner: table, role: '' }),
      },
    ];
  const passesOn = table && ['Distributed', 'Buffer', 'Alias'].includes(table.engine);
  return passesOn ? referencesOf(new Statement(table.query), table.database) : [];
}
