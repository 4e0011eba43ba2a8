// Observes the servers, and works out the objects that a restore is to leave on them.
import { STAGING_DATABASE } from '../../../clickhouse/catalog.ts';
import {
  dependenciesOf,
  inDependencyOrder,
  reachable,
  type SchemaObject,
} from '../../../clickhouse/ddl/order.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { isReplicated, isTrigger } from '../../../clickhouse/ddl/traits.ts';
import { refuseUnlistedParts } from '../../unlisted-parts.ts';
import { refuse, type Target } from '../target.ts';
import { readContents, type PlannedTable } from './contents.ts';
import { leaveOutHarmfulViews } from './copies.ts';
import { readDroppedTables } from './dropped-tables.ts';
import { isolate } from './isolate.ts';
import type { RestoreOptions } from '../options.ts';
import { placeTables } from './placement.ts';
import { applyMappings } from './rename.ts';
import { readReplicatedDatabases } from './replicated-databases.ts';
import { HostState } from '../host-state.ts';
import type { Wanted, Observation } from './types.ts';
import { nameInnerTables, uuidOfDatabase } from './uuids.ts';

export async function observe({ host, peers, volume }: Target): Promise<Observation> {
  const [local, lingering, staged, ...others] = await Promise.all([
    HostState.observe(host),
    readDroppedTables(host.catalog, volume),
    host.catalog.tables([STAGING_DATABASE]),
    ...peers.map((peer) => HostState.observe(peer)),
  ]);
  return { local, lingering, staged, peers: others };
}

export async function readWanted(target: Target, { local, peers, lingering }: Observation): Promise<Wanted> {
  const { operation, options } = target;
  const contents = await readContents(operation, target.source, options);
  const leftOut = options.isolated ? isolate(contents) : [];
  applyMappings(operation, contents, options);
  leftOut.push(...leaveOutHarmfulViews(operation, contents, local));
  const { globals, configs } = contents;
  // Until its lead has swapped, a follower cannot judge the tables that it will fetch.
  const fetchedLater = new Set(
    contents.tables
      .filter(({ query }) => options.stageOnly && options.follower && isReplicated(new Statement(query)))
      .map((table) => table.inner?.owner ?? table),
  );
  const tables = contents.tables.filter((table) => {
    const owner = table.inner?.owner ?? table;
    return !fetchedLater.has(owner) && (options.takes?.(owner.record) ?? true);
  });
  const databases = contents.databases.filter(
    ({ name }) => !options.onlyNeededDatabases || tables.some(({ database }) => database === name),
  );
  const engines = new Map([
    ...databases.map(({ name, query }) => [name, databaseEngine(query)] as const),
    ...local.databases,
  ]);
  const engineOf = (database: string): string => engines.get(database) ?? '';
  for (const { catalog } of [local, ...peers]) await refuseUnlistedParts(catalog, tables);
  await protectTablesWithRows(options, tables, { local, peers });
  const replicated = await readReplicatedDatabases(databases, { local, peers }, (database) =>
    uuidOfDatabase(target, database.name),
  );
  const databaseUuids = new Map(
    replicated.flatMap(({ object, uuid }) => (uuid ? [[object.name, uuid]] : [])),
  );
  nameInnerTables(target, tables, {
    local,
    engineOf,
    lingering: lingering.map(({ uuid }) => uuid),
    inherited: replicated.flatMap((database) => database.tables),
  });
  refuse(await placeTables(target, tables, local));

  const objects = inDependencyOrder([...globals, ...databases, ...tables]);
  const dependencies = dependenciesOf(objects);
  const isInert = ({ kind, query }: SchemaObject): boolean =>
    kind !== 'table' || !isTrigger(new Statement(query));
  const withRows: SchemaObject[] = tables.filter(({ storage }) => storage !== 'none');
  const early = reachable(withRows, (object) => dependencies.get(object)?.filter(isInert) ?? []);
  const shared = new Set([...engines.keys()].filter((name) => engineOf(name) === 'Replicated'));
  return { objects, tables, dependencies, early, engines, shared, databaseUuids, configs, leftOut };
}

/** What brings no rows back, such as a view or anything under `--schema`, replaces nothing that holds rows. */
export async function protectTablesWithRows(
  { schema, rm, data }: RestoreOptions,
  tables: PlannedTable[],
  { local, peers }: Pick<Observation, 'local' | 'peers'>,
): Promise<void> {
  if (!schema && (!rm || data)) return;
  const refilled = new Set(tables.map(({ scope, inner }) => scope && inner?.owner));
  for (const table of tables.filter(({ scope }) => !scope))
    for (const host of schema ? [local, ...peers] : [local])
      table.mustNotDrop ||=
        (await host.rowsInScope(table)) > 0 ||
        (!refilled.has(table) && (await host.rowsInInnerTables(table)) > 0);
}

export function databaseEngine(query: string): string {
  return new Statement(query).engine()?.name ?? 'Atomic';
}

export function isTable(object: SchemaObject): object is PlannedTable {
  return object.kind === 'table';
}
