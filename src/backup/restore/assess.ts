// Every check that comes before a change. It runs before the download, and again after it.
import { existsSync } from 'node:fs';
import { isMergeTree } from '../../clickhouse/catalog.ts';
import { displayObject, objectKey, type SchemaObject } from '../../clickhouse/ddl/order.ts';
import { withHead } from '../../clickhouse/ddl/rename.ts';
import { Statement } from '../../clickhouse/ddl/statement.ts';
import { definerOf, holdsOwnTables, targetOf } from '../../clickhouse/ddl/traits.ts';
import { readDetachedTables } from '../../clickhouse/detached-tables.ts';
import { noneIfDenied } from '../../clickhouse/errors.ts';
import { displayTable, quoteName } from '../../clickhouse/quote.ts';
import { notMounted, pathOnDisk } from '../data-volume.ts';
import { DefinitionReader } from '../definitions.ts';
import { assessAccess } from './access/assess.ts';
import type { Change } from './access/changes.ts';
import type { PlannedTable } from './contents.ts';
import { decide, type Decision, type Existing } from './decide.ts';
import { warnOfDifferences } from './differences.ts';
import type { Journal } from './journal.ts';
import { viewsThatWouldConsume, viewsThatWouldFire } from './live-views.ts';
import { isTable, refuse, type Observation, type Plan, type Target } from './plan.ts';
import { readReplicatedDatabases } from './replicated-databases.ts';
import type { HostState } from './server.ts';
import { uuidOfDatabase } from './uuids.ts';
import { checkZooKeeper, type Replication } from './zookeeper.ts';

export interface Assessment extends Decision, Replication {
  local: HostState;
  peers: HostState[];
  /** The access entities to create or alter. In `actions` all are kept, because none is dropped. */
  access: Change[];
}

export async function assess(
  target: Target,
  plan: Plan,
  journal: Journal,
  seen: Observation,
): Promise<Assessment> {
  const databases = await readReplicatedDatabases(
    plan.objects.filter(({ kind }) => kind === 'database'),
    seen,
    ({ name }) => plan.databaseUuids.get(name) ?? uuidOfDatabase(target, name),
  );
  const remade =
    target.options.rm && !target.options.data ? databases.filter(({ orphaned }) => orphaned) : [];
  const local = seen.local.without(remade.map(({ object }) => object.name));
  const existing = await readExisting(target, plan, journal, local);
  const decision = decide(plan, target.options, existing);
  checkMounts(target, decision, local);
  const detached = await detachedTables(plan, local);
  keepDetachedViews(target, plan, decision, detached);
  refuse([
    ...decision.problems,
    ...(await rowsOnPeers(target, decision, seen.peers)),
    ...partsInTheWay(target, decision, local),
    ...(await viewsThatWouldFire(decision, local)),
    ...(await viewsThatWouldConsume(target.options, decision, local, seen.peers)),
    ...(await blockedCreations(target, plan, decision, local, detached)),
  ]);
  const access = await assessAccess(target, plan, journal);
  warnOfDifferences(target, plan, decision, existing, local);
  const replication = await checkZooKeeper(target, plan, decision, seen, databases);
  return { ...decision, access, local, peers: seen.peers, ...replication };
}

/** The definition under which a table's restored rows will lie. */
export function definitionOf(table: PlannedTable, { actions, local }: Assessment): string {
  return (actions.get(table) === 'keep' && local.find(table)?.query) || table.query;
}

async function readExisting(
  { volume }: Target,
  plan: Plan,
  journal: Journal,
  local: HostState,
): Promise<Map<SchemaObject, Existing>> {
  const reader = new DefinitionReader(local.catalog, volume);
  const kinds = plan.objects.map(({ kind }) => kind);
  const globals =
    kinds.includes('function') || kinds.includes('named collection') ? await reader.helpers() : [];
  const queries = new Map(globals.map((object) => [objectKey(object), object.query]));
  const existing = new Map<SchemaObject, Existing>();
  for (const object of plan.objects) {
    const base = { ours: journal.knows(object), created: journal.hasCreated(object), rows: 0 };
    const table = isTable(object) ? local.find(object) : undefined;
    const query =
      object.kind === 'database' && local.databases.has(object.name)
        ? object.query
        : queries.get(objectKey(object));
    if (query !== undefined) existing.set(object, { ...base, query });
    if (!table || !isTable(object)) continue;
    existing.set(object, {
      ...base,
      query: withHead((await reader.table(table)).query, object),
      rows: object.scope ? await local.rowsInScope(object) : 0,
      progress: journal.progressOf(object, table),
    });
  }
  return existing;
}

/** With another server's volume at the same path, the old table would be dropped and no part attached. */
function checkMounts({ volume }: Target, { loads }: Decision, local: HostState): void {
  for (const { table, parts } of loads) {
    const found = local.find(table);
    if (!found || !isMergeTree(found.engine)) continue;
    for (const disk of volume.disks.filter(({ name }) => parts.some((part) => part.disk === name))) {
      const path = pathOnDisk(found, disk);
      if (path !== undefined && !existsSync(`${disk.path}/${path}`)) throw notMounted(disk);
    }
  }
}

async function rowsOnPeers({ options }: Target, { loads }: Decision, peers: HostState[]): Promise<string[]> {
  if (options.rm || options.follower) return [];
  const problems: string[] = [];
  for (const { table, mode, clear } of loads) {
    for (const peer of mode === 'fill' && !clear ? peers : []) {
      const rows = await peer.rowsInScope(table);
      if (rows > 0)
        problems.push(
          `table ${displayTable(table)} already has ${rows} rows on ${peer.label} (--rm replaces them)`,
        );
    }
  }
  return problems;
}

function partsInTheWay({ volume }: Target, { loads, actions }: Decision, local: HostState): string[] {
  return loads.flatMap(({ table, mode, parts }) => {
    const kept = actions.get(table) === 'keep' && mode === 'fill' ? local.find(table) : undefined;
    const folders = volume.disks.flatMap((disk) => {
      const path = kept && pathOnDisk(kept, disk);
      return path === undefined ? [] : [`${disk.path}/${path}/detached`];
    });
    const taken = folders
      .flatMap((folder) => parts.map(({ name }) => `${folder}/${name}`))
      .find((path) => existsSync(path));
    return taken === undefined ? [] : [`${taken} is in the way (move or drop that detached part)`];
  });
}

async function detachedTables(plan: Plan, { catalog }: HostState): Promise<Set<string>> {
  if (!catalog.capabilities.has('detached_tables', 'table')) return new Set();
  const planned = new Set(plan.tables.map(displayTable));
  const databases = (await catalog.databases())
    .filter(
      ({ name, engine }) => holdsOwnTables(engine) && plan.tables.some(({ database }) => database === name),
    )
    .map(({ name }) => name);
  const detached = await readDetachedTables(catalog.sql, databases, (table) =>
    planned.has(displayTable(table)),
  ).catch(noneIfDenied);
  return new Set(detached.map(displayTable));
}

/** That is how a person pauses a view. One with an inner table must be attached, or its rows would go astray. */
function keepDetachedViews({ run }: Target, plan: Plan, { actions }: Decision, detached: Set<string>): void {
  for (const view of plan.tables.filter((table) => detached.has(displayTable(table)))) {
    if (actions.get(view) !== 'create' || !targetOf(new Statement(view.query))) continue;
    actions.set(view, 'keep');
    run.warn(`view ${displayTable(view)} is detached here, and stays so, with its own definition`);
  }
}

/** Failures of CREATE that can be foreseen, and that would otherwise come after the drops. */
async function blockedCreations(
  { options }: Target,
  plan: Plan,
  { actions }: Decision,
  { catalog }: HostState,
  detached: Set<string>,
): Promise<string[]> {
  const made = plan.tables.filter((table) => actions.get(table) !== 'keep');
  if (made.length === 0) return [];
  const definers = options.isolated
    ? []
    : made.flatMap((table) => {
        const user = definerOf(new Statement(table.query));
        return user === undefined ? [] : [{ table, user }];
      });
  const users =
    definers.length > 0
      ? await catalog.optional<{ name: string }>('users', 'storage', 'SELECT name FROM system.users')
      : [];
  const known = [...users, ...plan.objects.filter(({ kind }) => kind === 'user')].map(({ name }) => name);
  return [
    ...made
      .filter((table) => detached.has(displayTable(table)))
      .map((table) => `${displayObject(table)} is detached here (attach it first)`),
    ...definers
      .filter(({ user }) => users.length > 0 && !known.includes(user))
      .map(
        ({ table, user }) =>
          `${displayObject(table)} has the definer ${quoteName(user)}, who is no user here (create the user, or restore with --rbac)`,
      ),
  ];
}
