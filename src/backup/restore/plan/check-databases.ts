// A Replicated database makes the tables that ZooKeeper lists, and hangs if a dead replica holds a table's entry.
import { tableKey } from '../../../clickhouse/catalog.ts';
import { schemaMismatch } from '../../../clickhouse/ddl/schema-mismatch.ts';
import { displayObject, type SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { replicaAddress, type ReplicaAddress } from '../../../clickhouse/ddl/replication.ts';
import { sameTokens } from '../../../clickhouse/ddl/tokens.ts';
import { displayTable, type TableName } from '../../../clickhouse/quote.ts';
import { childrenOf } from '../../../clickhouse/zookeeper.ts';
import { forEachConcurrently } from '../../../concurrency/limiter.ts';
import { optionName } from '../../../messages/option-names.ts';
import { within } from '../../errors.ts';
import { TABLES_AT_ONCE } from '../../operation.ts';
import { waitForDropped } from './dropped-tables.ts';
import type { Target } from '../target.ts';
import type { Wanted, Observation, Findings } from './types.ts';
import { displayReplica, expand, PATH_ADVICE, tiedToUnknownReplica, type Members } from './replica-set.ts';
import type { ReplicatedDatabase } from './replicated-databases.ts';

interface Check {
  target: Target;
  plan: Wanted;
  seen: Observation;
  members: Members;
  found: Findings;
  database: ReplicatedDatabase;
  /** The server is to become a new replica of the database. */
  joins: boolean;
}

type Table = TableName & { query: string; uuid?: string };

export async function checkDatabase(check: Omit<Check, 'joins'>): Promise<void> {
  const { target, plan, seen, found, database } = check;
  const { object, own } = database;
  const joins = database.orphaned || !seen.local.databases.has(object.name);
  const planned = plan.tables.filter((table) => table.database === object.name);
  if (target.options.data && !database.orphaned) return;
  if (database.orphaned && !(target.options.rm && !target.options.data)) {
    if (planned.length > 0)
      found.problems.push(
        `${displayObject(object)} is read-only, because its ${displayReplica(own)} is lost (${optionName('rm')} without ${optionName('data')} makes the database anew)`,
      );
    return;
  }
  if (!database.readable) {
    if (joins && own.path.includes('{'))
      found.problems.push(
        `${displayObject(object)}: its ZooKeeper path ${own.path} has a macro with no value here (${PATH_ADVICE})`,
      );
    return;
  }
  const whole = { ...check, joins };
  if (database.orphaned) checkNothingElseIsDropped(whole);
  const startsEmpty = joins && (await checkDatabaseReplicas(whole));
  const isMissing = (table: TableName): boolean => joins || !seen.local.find(table);
  const inherited = database.tables.filter(isMissing);
  const listed = new Set(database.tables.map(tableKey));
  if (!startsEmpty) compareDefinitions(whole, inherited);
  // The server picks a new table's UUID, so no path that is made from one can be taken.
  const added = planned.filter((table) => isMissing(table) && (startsEmpty || !listed.has(tableKey(table))));
  const tables = [...inherited, ...added.map(({ database, table, query }) => ({ database, table, query }))];
  await forEachConcurrently(tables, TABLES_AT_ONCE, target.operation.signal, (table) =>
    within(`table ${displayTable(table)}`, () => checkTableReplicas(whole, table)),
  );
}

/** An orphaned database is dropped as a whole, so the restore must bring back all that it holds. */
function checkNothingElseIsDropped({ plan, seen, found, database: { object } }: Check): void {
  for (const host of [seen.local, ...seen.peers]) {
    const restored = new Set(
      plan.tables.filter(({ mustNotDrop }) => !mustNotDrop).map((table) => host.find(table)),
    );
    for (const table of host.tables.filter((one) => one.database === object.name && !restored.has(one)))
      found.problems.push(
        `${displayObject(object)} is lost from ZooKeeper and must be made anew, which would drop table ${displayTable(table)} on ${host.label} (restore all of the database; if the backup lacks that table, copy it elsewhere and drop the database)`,
      );
  }
}

/** Resolves to whether every replica is dead and ours, so that the path goes with them. */
async function checkDatabaseReplicas({ target, members, found, database }: Check): Promise<boolean> {
  const { object, own, replicas, template } = database;
  const nameOn = (macros: Record<string, string>): string =>
    expand(template, { database: object.name, ...macros }).replica;
  const at = (replica: string): string =>
    `${displayObject(object)}: the ${displayReplica({ ...own, replica })}`;
  const active: string[] = [];
  for (const replica of replicas)
    if ((await childrenOf(target.host.catalog, `${own.path}/replicas/${replica}`)).includes('active'))
      active.push(replica);

  if (active.includes(own.replica))
    found.waits.push(`${at(own.replica)} is in use by another server, or by a session that has not expired`);
  // Other shards share the path, so only the source's own replica is known not to be one of this installation's.
  const source = nameOn(target.source.record.granule?.macros ?? {});
  if (target.options.follower) {
    if (active.every((replica) => replica === own.replica))
      found.problems.push(
        `${displayObject(object)} has no other live replica at the ZooKeeper path ${own.path} (restore the lead replica first)`,
      );
  } else if (replicas.includes(source) && !members.some(({ macros }) => nameOn(macros) === source))
    found.problems.push(`${at(source)} is the backup's source (name it with --peer, or ${PATH_ADVICE})`);

  const lost = members
    .filter(({ state }) => !state.databases.has(object.name))
    .map(({ macros }) => nameOn(macros))
    .filter((replica) => !active.includes(replica));
  const allLost = replicas.every((replica) => lost.includes(replica));
  // Otherwise the peers' entries stay, so that the path never vanishes under another shard's restore.
  for (const replica of replicas.filter((one) => allLost || (one === own.replica && lost.includes(one))))
    found.deadInDatabases.push({ object, path: own.path, replica });
  return allLost;
}

/** The definitions in ZooKeeper may be later ones than the backup's. */
function compareDefinitions({ target, plan, found, database }: Check, inherited: Table[]): void {
  const queries = new Map(inherited.map((table) => [tableKey(table), table.query]));
  const place = `at the ZooKeeper path ${database.own.path}`;
  for (const table of plan.tables) {
    const query = queries.get(tableKey(table));
    if (query === undefined || sameTokens(query, table.query)) continue;
    const reason = table.scope && schemaMismatch(table.query, query);
    if (reason)
      found.problems.push(
        `${displayObject(table)} cannot take the backup's rows: its definition ${place} has ${reason} (drop the table on a server that has the database, or ${PATH_ADVICE})`,
      );
    else
      target.operation.warn(
        `${displayObject(table)} gets the definition ${place}, which is not the backup's`,
      );
  }
}

async function checkTableReplicas(check: Check, table: Table): Promise<void> {
  const { target, seen, members, found, database, joins } = check;
  const { catalog } = target.host;
  const template = replicaAddress(table.query);
  const addresses = template ? members.map(({ macros }) => addressOn(macros, template, table, database)) : [];
  const path = addresses[0]?.path;
  const wait = waitForDropped(seen.lingering, table, path?.includes('{') ? undefined : path);
  if (wait) return void found.waits.push(wait);
  if (path === undefined || !/^\/[^{]*$/.test(path)) return;

  const object: SchemaObject = { ...table, kind: 'table', name: table.table };
  for (const replica of await childrenOf(catalog, `${path}/replicas`)) {
    const entry = { path, replica };
    const isIt = (one: ReplicaAddress): boolean => one.path === path && one.replica === replica;
    const member = members[addresses.findIndex(isIt)];
    if (!member) {
      if (joins && !target.options.follower)
        found.problems.push(`${displayObject(object)} ${tiedToUnknownReplica(entry)}`);
    } else if (member.replicas.some(isIt)) continue;
    else if (!(await childrenOf(catalog, `${path}/replicas/${replica}`)).includes('is_active'))
      // A peer's dead entry goes too, or this replica would wait for the parts that it lists.
      found.deadInDatabases.push({ object, ...entry });
    // Where the database exists, another shard's restore may have just made the table.
    else if (!member.state.databases.has(table.database))
      found.waits.push(
        `${displayObject(object)}: the ${displayReplica(entry)} is in use by another server, or by a session that has not expired`,
      );
  }
}

/** Without such macros, `{shard}` and `{replica}` are the names of the database's replica. */
function addressOn(
  macros: Record<string, string>,
  template: ReplicaAddress,
  { database, table, uuid }: Table,
  owner: ReplicatedDatabase,
): ReplicaAddress {
  const [shard = '', replica = ''] = expand(owner.template, { database, ...macros }).replica.split('|');
  return expand(template, { database, table, ...(uuid && { uuid }), shard, replica, ...macros });
}
