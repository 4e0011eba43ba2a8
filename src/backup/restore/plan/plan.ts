// The plan phase. It runs before the download, and again after it, and changes nothing.
import type { SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { isReplicated } from '../../../clickhouse/ddl/traits.ts';
import type { HostState } from '../host-state.ts';
import type { Journal } from '../journal.ts';
import { refuse, type Target } from '../target.ts';
import { needsData, type Step } from './cases.ts';
import type { PlannedTable } from './contents.ts';
import { readDeduplication } from './deduplication.ts';
import { warnOfDifferences } from './differences.ts';
import { readFacts } from './facts.ts';
import {
  blockedCreations,
  cannotBeKept,
  checkMounts,
  detachedTables,
  keepDetachedViews,
} from './obstacles.ts';
import { readReplicatedDatabases } from './replicated-databases.ts';
import { planSteps, type Facts } from './steps.ts';
import type { Wanted, Observation, Replication } from './types.ts';
import { assignPathUuids, uuidOfDatabase } from './uuids.ts';
import { viewsThatWouldFire } from './views.ts';
import { checkZooKeeper } from './zookeeper.ts';

export interface Plan extends Wanted, Replication, Facts {
  local: HostState;
  peers: HostState[];
  stepOf(object: SchemaObject): Step;
  /** The definition under which a table's restored rows will lie. */
  definitionOf(table: PlannedTable): string;
  /** Whether each of its partitions is dropped and then attached, so that the table forgets the replaced INSERTs. */
  dropsPartitions(table: PlannedTable): boolean;
  /** Whether its partitions are swapped with statements that its Replicated database does not send to other servers. */
  staysOnShard(table: PlannedTable): boolean;
  /** The tables that this run puts in place. */
  loaded: PlannedTable[];
}

export async function makePlan(
  target: Target,
  wanted: Wanted,
  journal: Journal,
  seen: Observation,
  mayStage: boolean,
): Promise<Plan> {
  const { options } = target;
  const databases = await readReplicatedDatabases(
    wanted.objects.filter(({ kind }) => kind === 'database'),
    seen,
    ({ name }) => wanted.databaseUuids.get(name) ?? uuidOfDatabase(target, name),
  );
  const remade = options.rm && !options.data ? databases.filter(({ orphaned }) => orphaned) : [];
  const local = seen.local.without(remade.map(({ object }) => object.name));
  const facts = { ...(await readFacts(target, wanted, journal, { ...seen, local })), mayStage };
  const { steps, problems } = planSteps(wanted, options, facts);
  const stepOf = (object: SchemaObject): Step => steps.get(object) ?? { action: 'keep' };
  const loaded = wanted.tables.filter((table) => needsData(stepOf(table)));
  const inserted = loaded.filter(
    (table) => stepOf(table).method === 'refill' && table.storage !== 'parts' && table.rows !== 0,
  );

  checkMounts(target, loaded, local);
  const detached = await detachedTables(wanted, local);
  keepDetachedViews(target, wanted, steps, detached);
  refuse([
    ...problems,
    ...(await viewsThatWouldFire(inserted, local)),
    ...cannotBeKept(target, wanted, steps, local),
    ...(await blockedCreations(target, wanted, steps, local, detached)),
  ]);
  warnOfDifferences(target, wanted, steps, facts.existing, local);
  await assignPathUuids(target, wanted, steps, seen, (table) => {
    const identity = journal.stagedOf(table)?.identity;
    return seen.staged.some(({ uuid }) => uuid === identity) ? identity : undefined;
  });
  const awaitsLead = options.stageOnly && options.follower;
  const replication = await checkZooKeeper(target, wanted, steps, seen, awaitsLead ? [] : databases);

  // A Replicated database makes a missing table from what ZooKeeper has.
  const inherited = databases.flatMap(({ tables }) => tables);
  const definitionOf = (table: PlannedTable): string =>
    (stepOf(table).action === 'keep'
      ? facts.existing.get(table)?.query
      : inherited.find(
          (one) =>
            one.database === table.database &&
            one.table === table.table &&
            seen.peers.some((peer) => peer.find(one)),
        )?.query) ?? table.query;
  const staysOnShard = (table: PlannedTable): boolean => {
    if (!wanted.shared.has(table.database)) return false;
    const database = databases.find(({ object }) => object.name === table.database);
    const shards = new Set(database?.replicas.map((name) => name.split('|')[0]));
    // REPLACE PARTITION is safe only for a Replicated table in a database that is known to have one shard.
    const hasOneShard = shards.size === 1 && !options.hasOtherShards && local.databases.has(table.database);
    return !hasOneShard || !isReplicated(new Statement(definitionOf(table)));
  };
  const deduplicates = await readDeduplication(local.catalog);
  const dropsPartitions = (table: PlannedTable): boolean => {
    const { action, method, overwrites } = stepOf(table);
    return (
      action === 'keep' && method === 'partitions' && Boolean(overwrites) && deduplicates(definitionOf(table))
    );
  };
  return {
    ...wanted,
    ...facts,
    ...replication,
    local,
    peers: seen.peers,
    stepOf,
    definitionOf,
    dropsPartitions,
    staysOnShard,
    loaded,
  };
}
