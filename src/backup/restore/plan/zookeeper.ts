// Checks that each restored table shares its ZooKeeper path only with the named replicas of this shard, and lists the
// dead replicas and the lost or lagging Replicated databases that the restore must repair.
import { STAGING_DATABASE, type TableInfo } from '../../../clickhouse/catalog.ts';
import { displayObject, type SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { replicaAddress, type ReplicaAddress } from '../../../clickhouse/ddl/replication.ts';
import { displayTable, type TableName } from '../../../clickhouse/quote.ts';
import { childrenOf } from '../../../clickhouse/zookeeper.ts';
import { forEachConcurrently } from '../../../concurrency/limiter.ts';
import { within } from '../../errors.ts';
import { TABLES_AT_ONCE } from '../../operation.ts';
import { checkDatabase } from './check-databases.ts';
import type { PlannedTable } from './contents.ts';
import type { Step } from './cases.ts';
import { waitForDropped } from './dropped-tables.ts';
import { refuse, type Target } from '../target.ts';
import type { Wanted, Observation, Findings, Replication } from './types.ts';
import {
  displayReplica,
  expand,
  PATH_ADVICE,
  readMembers,
  tiedToUnknownReplica,
  type Members,
} from './replica-set.ts';
import type { ReplicatedDatabase } from './replicated-databases.ts';
import type { HostState } from '../host-state.ts';

interface PeerCopy {
  peer: HostState;
  table: TableInfo;
}

export async function checkZooKeeper(
  target: Target,
  plan: Wanted,
  steps: Map<SchemaObject, Step>,
  seen: Observation,
  databases: ReplicatedDatabase[],
): Promise<Replication> {
  const { operation, options } = target;
  const replacesAll = options.rm && !options.data && !options.follower;
  const tables = plan.tables.filter((table) => {
    const { action, method } = steps.get(table) ?? {};
    const isNew = action !== 'keep' || (replacesAll && !table.mustNotDrop && method === 'partitions');
    return isNew && table.storage === 'parts' && !plan.shared.has(table.database);
  });
  const replaced = replacesAll
    ? tables.filter(({ mustNotDrop, query }) => !mustNotDrop && replicaAddress(query))
    : [];
  const replacedOnPeers = replaced.flatMap((table) => copiesOnPeers(table, seen.peers));
  const checked = tables.filter(
    (table) => replicaAddress(table.query) || seen.local.find(table)?.engine.startsWith('Replicated'),
  );
  const found: Findings = { problems: [], waits: [], deadReplicas: [], deadInDatabases: [] };
  if (checked.length + replacedOnPeers.length + databases.length > 0) {
    const members = await readMembers(seen);
    found.problems.push(...replacedOnPeers.flatMap((drop) => unrelatedOnPeer(drop, members)));
    for (const database of databases)
      await within(displayObject(database.object), () =>
        checkDatabase({ target, plan, seen, members, found, database }),
      );
    await forEachConcurrently(checked, TABLES_AT_ONCE, operation.signal, (table) =>
      within(displayObject(table), () => checkTable(target, table, members, seen, found)),
    );
  }
  const { problems, waits, ...dead } = found;
  refuse(problems.sort());
  refuse(waits.sort(), { retryable: true });
  const isLagging = ({ object, orphaned, tables: listed }: ReplicatedDatabase): boolean =>
    !orphaned && seen.local.databases.has(object.name) && listed.some((table) => !seen.local.find(table));
  return {
    ...dead,
    remadeDatabases: databases
      .filter(({ object, orphaned }) => orphaned && steps.get(object)?.action === 'create')
      .map(({ object }) => object),
    laggingDatabases: options.data ? [] : databases.filter(isLagging).map(({ object }) => object),
  };
}

/** The peers' Replicated tables of a table's name. */
export function copiesOnPeers(table: PlannedTable, peers: HostState[]): PeerCopy[] {
  return peers.flatMap((peer) => {
    const copy = peer.find(table);
    return copy?.engine.startsWith('Replicated') ? [{ peer, table: copy }] : [];
  });
}

/** `--rm` replaces a peer's table only if it is a replica of ours, and not its namesake in another shard. */
function unrelatedOnPeer({ peer, table }: PeerCopy, members: Members): string[] {
  const theirs = replicaAddress(table.query);
  if (!theirs) return [];
  const [self] = members;
  const own = self.state.find(table);
  // The replicas of a table that was restored apart may differ in their UUIDs, so those stay unexpanded.
  const here = expand((own && replicaAddress(own.query)) ?? theirs, self.macros).path;
  const there = expand(theirs, members.find(({ state }) => state === peer)?.macros ?? {}).path;
  if (here === there) return [];
  return [
    `table ${displayTable(table)} on ${peer.label} has the ZooKeeper path ${there}, not ${here} (--peer names the replicas of this shard only)`,
  ];
}

async function checkTable(
  { operation, options }: Target,
  table: PlannedTable,
  members: Members,
  seen: Observation,
  found: Findings,
): Promise<void> {
  const [self] = members;
  const { catalog } = self.state;
  const name = `table ${displayTable(table)}`;
  const isSame = (a: TableName, b: TableName | undefined): boolean =>
    a.database === b?.database && a.table === b.table;
  const template = replicaAddress(table.query);
  const builtIn = { database: table.database, table: table.table, ...(table.uuid && { uuid: table.uuid }) };
  const ours = template ? members.map(({ macros }) => expand(template, { ...builtIn, ...macros })) : [];
  const [own] = ours;
  const macro = own && /\{(?!server_uuid).*?\}/.exec(own.path + own.replica)?.[0];
  if (macro) return void found.problems.push(`${name} needs the macro ${macro}, which this server lacks`);
  if (own && !/^\/[^{]*$/.test(own.path))
    return operation.warn(`${name}: cannot check who else uses the ZooKeeper path ${own.path}`);
  if (table.uuid && self.state.tables.some((other) => other.uuid === table.uuid && !isSame(other, table)))
    found.problems.push(
      `${name} would get the UUID that an earlier restore gave it (use another --restore-id)`,
    );
  const wait = waitForDropped(seen.lingering, table, own?.path);
  if (wait) found.waits.push(wait);

  const old = self.replicas.find((replica) => isSame(replica, self.state.find(table)));
  for (const path of new Set([own?.path, old?.path].flatMap((one) => one ?? []))) {
    const names = await childrenOf(catalog, `${path}/replicas`);
    if (options.follower && !names.some((replica) => replica !== own?.replica))
      found.problems.push(
        `${name} has no other replica at the ZooKeeper path ${path} (restore the lead replica first, with the same --restore-id)`,
      );
    for (const replica of names) {
      const at = displayReplica({ path, replica });
      const isIt = (one: ReplicaAddress): boolean => one.path === path && one.replica === replica;
      const member = members.find(({ replicas }) => replicas.some(isIt));
      const holder = member?.replicas.find(isIt);
      if (holder?.database === STAGING_DATABASE) continue;
      if (member && holder) {
        if (!isSame(holder, member.state.find(table)))
          found.problems.push(
            `${name}: the ${at} is table ${displayTable(holder)} on ${member.state.label} (drop that, or ${PATH_ADVICE})`,
          );
        else if (holder.readOnly) found.waits.push(`${name} is read-only on ${member.state.label}`);
      } else if (options.follower ? own && isIt(own) : ours.some(isIt)) {
        const isActive = (await childrenOf(catalog, `${path}/replicas/${replica}`)).includes('is_active');
        if (isActive)
          found.waits.push(
            `${name}: the ${at} is in use by another server, or by a session that has not expired`,
          );
        else found.deadReplicas.push({ object: table, path, replica });
      } else if (!options.follower) {
        found.problems.push(`${name} ${tiedToUnknownReplica({ path, replica })}`);
      }
    }
  }
}
