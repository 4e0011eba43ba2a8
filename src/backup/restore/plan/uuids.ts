// Most tables get a new UUID from the server. These get one from us, because a name or a path is made from it.
import { createHash } from 'node:crypto';
import { groupByTable, tableKey } from '../../../clickhouse/catalog.ts';
import { withHeader, withReferences } from '../../../clickhouse/ddl/rename.ts';
import { replicaAddress, type ReplicaAddress } from '../../../clickhouse/ddl/replication.ts';
import { innerName } from '../../../clickhouse/inner-tables.ts';
import { uuidIn, type SharedTable } from '../../../clickhouse/shared-schema.ts';
import type { SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { childrenOf } from '../../../clickhouse/zookeeper.ts';
import type { Step } from './cases.ts';
import { expand } from './replica-set.ts';
import type { Wanted, Observation } from './types.ts';
import type { PlannedTable } from './contents.ts';
import type { Target } from '../target.ts';
import type { HostState } from '../host-state.ts';

export interface UuidSources {
  local: HostState;
  /** Of tables that are dropped, and that the server has not removed yet. */
  lingering: string[];
  /** Tables that a Replicated database makes by itself, with their UUIDs. */
  inherited: SharedTable[];
  engineOf(database: string): string;
}

const CANDIDATES = 100;
// A follower asks ZooKeeper about each, and the lead takes a later one only while earlier ones are in use.
const FOLLOWED_CANDIDATES = 8;

/** The same on every replica and in every rerun. */
function candidates({ operation, options }: Target, table: PlannedTable, count = CANDIDATES): string[] {
  const { database, table: name } = table.inner?.owner ?? table;
  return Array.from({ length: count }, (_, attempt) =>
    uuidFrom([
      options.restoreId ?? operation.name,
      table.record.uuid,
      database,
      name,
      table.inner?.role,
      attempt,
    ]),
  );
}

/** Gives each view with inner tables its UUID, and those tables the names that are made from it. */
export function nameInnerTables(target: Target, tables: PlannedTable[], sources: UuidSources): void {
  const { local, engineOf } = sources;
  const taken = new Set([...local.tables.map(({ uuid }) => uuid), ...sources.lingering]);
  // Some servers name the inner tables of a Memory database after a UUID too.
  const hasUuids = (view: PlannedTable): boolean =>
    ['Atomic', 'Replicated'].includes(engineOf(view.database)) ||
    (engineOf(view.database) === 'Memory' && Boolean((local.find(view) ?? view.record).uuid));

  const inherited = groupByTable(sources.inherited);
  const renamed = new Map<string, string>();
  for (const table of tables) {
    if (!table.inner) continue;
    const { owner, role } = table.inner;
    if (hasUuids(owner) && owner.uuid === undefined) {
      const keepsName = owner.database === owner.record.database && owner.table === owner.record.table;
      const own = keepsName && owner.record.uuid ? [owner.record.uuid] : [];
      const free = [...own, ...candidates(target, owner)].filter((uuid) => !taken.has(uuid));
      const hasInnerTable = (uuid: string): unknown =>
        local.find({ ...owner, table: innerName({ owner: { ...owner, uuid }, role }) });
      owner.uuid =
        inherited(owner)[0]?.uuid || local.find(owner)?.uuid || (free.find(hasInnerTable) ?? free[0]);
    }
    if (innerName(table.inner) !== table.table) renamed.set(tableKey(table), innerName(table.inner));
    table.name = table.table = innerName(table.inner);
    table.query = withHeader(table.query, table);
  }

  for (const table of tables) {
    // A view is chained to another by naming its inner table.
    if (renamed.size > 0)
      table.query = withReferences(table.query, table.database, (to) => ({
        ...to,
        table: renamed.get(tableKey(to)) ?? to.table,
      }));
  }
}

/** Gives a UUID to each new table whose ZooKeeper path is made from one. */
export async function assignPathUuids(
  target: Target,
  wanted: Wanted,
  steps: Map<SchemaObject, Step>,
  { local, peers, lingering }: Observation,
  stagedUuidOf: (table: PlannedTable) => string | undefined,
): Promise<void> {
  const taken = new Set(
    [...[local, ...peers].flatMap(({ tables }) => tables), ...lingering].map(({ uuid }) => uuid),
  );
  for (const table of wanted.tables) {
    const address = table.storage === 'parts' ? replicaAddress(table.query) : undefined;
    const action = steps.get(table)?.action;
    if (!address?.path.includes('{uuid}') || wanted.engines.get(table.database) !== 'Atomic') continue;
    const holders = action === 'keep' ? [local] : action === 'create' ? peers : [];
    table.uuid =
      holders.map((host) => host.find(table)?.uuid).find(Boolean) ??
      (target.options.follower ? await uuidOfLead(target, table, address) : stagedUuidOf(table)) ??
      candidates(target, table).find((uuid) => !taken.has(uuid));
  }
}

async function uuidOfLead(
  target: Target,
  table: PlannedTable,
  address: ReplicaAddress,
): Promise<string | undefined> {
  const { catalog } = target.host;
  const macros = { database: table.database, table: table.table, ...(await catalog.macros()) };
  for (const uuid of candidates(target, table, FOLLOWED_CANDIDATES).reverse()) {
    const { path } = expand(address, { ...macros, uuid });
    if (/^\/[^{]*$/.test(path) && (await childrenOf(catalog, `${path}/replicas`)).length > 0) return uuid;
  }
  return undefined;
}

/**
 * Every shard must arrive at the same one, and a shard that was lost must find those that were not.
 * So a database keeps its UUID, unless it is a copy or the backup does not record one.
 */
export function uuidOfDatabase({ operation, options, source }: Target, name: string): string {
  const saved = source.record.databases?.find(
    (one) => (options.databaseMapping?.get(one.name) ?? one.name) === name,
  );
  const uuid = saved && uuidIn(saved.query);
  return saved?.name === name && uuid ? uuid : uuidFrom([operation.name, uuid, name]);
}

function uuidFrom(seed: unknown[]): string {
  const hex = createHash('sha256').update(JSON.stringify(seed)).digest('hex');
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}
