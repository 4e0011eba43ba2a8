// Most tables get a new UUID from the server. These get one from us, because a name or a path is made from it.
import { createHash } from 'node:crypto';
import { groupByTable, tableKey } from '../../clickhouse/catalog.ts';
import { withHead, withReferences } from '../../clickhouse/ddl/rename.ts';
import { replicaAddress } from '../../clickhouse/ddl/replication.ts';
import { innerName } from '../../clickhouse/inner-tables.ts';
import { uuidIn, type SharedTable } from '../../clickhouse/shared-schema.ts';
import type { PlannedTable } from './contents.ts';
import type { Target } from './plan.ts';
import type { HostState } from './server.ts';

export interface UuidSources {
  local: HostState;
  peers: HostState[];
  /** Of tables that are dropped, and that the server has not removed yet. */
  lingering: string[];
  /** Tables that a Replicated database makes by itself, with their UUIDs. */
  inherited: SharedTable[];
  engineOf(database: string): string;
}

export function assignUuids({ run, options }: Target, tables: PlannedTable[], sources: UuidSources): void {
  const { local, peers, engineOf } = sources;
  const taken = new Set([...local.tables.map(({ uuid }) => uuid), ...sources.lingering]);
  // The same on every replica and in every rerun.
  const derived = (table: PlannedTable, attempt: number): string => {
    const { database, table: name } = table.inner?.owner ?? table;
    return uuidFrom([
      options.restoreId ?? run.name,
      table.record.uuid,
      database,
      name,
      table.inner?.role,
      attempt,
    ]);
  };
  const hasUuids = ({ database }: PlannedTable): boolean =>
    ['Atomic', 'Replicated'].includes(engineOf(database));

  const inherited = groupByTable(sources.inherited);
  const renamed = new Map<string, string>();
  for (const table of tables) {
    if (!table.inner) continue;
    const { owner, role } = table.inner;
    if (hasUuids(owner) && owner.uuid === undefined) {
      const keepsName = owner.database === owner.record.database && owner.table === owner.record.table;
      const own = keepsName && owner.record.uuid ? [owner.record.uuid] : [];
      const free = [...own, ...Array.from({ length: 100 }, (_, attempt) => derived(owner, attempt))].filter(
        (uuid) => !taken.has(uuid),
      );
      const hasInnerTable = (uuid: string): unknown =>
        local.find({ ...owner, table: innerName({ owner: { ...owner, uuid }, role }) });
      owner.uuid =
        inherited(owner)[0]?.uuid || local.find(owner)?.uuid || (free.find(hasInnerTable) ?? free[0]);
    }
    if (innerName(table.inner) !== table.table) renamed.set(tableKey(table), innerName(table.inner));
    table.name = table.table = innerName(table.inner);
    table.query = withHead(table.query, table);
  }

  for (const table of tables) {
    // A view is chained to another by naming its inner table.
    if (renamed.size > 0)
      table.query = withReferences(table.query, table.database, (to) => ({
        ...to,
        table: renamed.get(tableKey(to)) ?? to.table,
      }));
    const needsUuid = table.storage === 'parts' && replicaAddress(table.query)?.path.includes('{uuid}');
    if (!needsUuid || engineOf(table.database) !== 'Atomic') continue;
    const peersStay = options.follower || !options.rm || table.spared;
    const ofPeer = peersStay ? peers.map((peer) => peer.find(table)?.uuid).find(Boolean) : undefined;
    table.uuid = ofPeer ?? derived(table, 0);
  }
}

/**
 * Every shard must arrive at the same one, and a shard that was lost must find those that were not.
 * So a database keeps its UUID, unless it is a copy or the backup does not record one.
 */
export function uuidOfDatabase({ run, options, backup }: Target, name: string): string {
  const saved = backup.databases?.find(
    (one) => (options.databaseMapping?.get(one.name) ?? one.name) === name,
  );
  const uuid = saved && uuidIn(saved.query);
  return saved?.name === name && uuid ? uuid : uuidFrom([run.name, uuid, name]);
}

function uuidFrom(seed: unknown[]): string {
  const hex = createHash('sha256').update(JSON.stringify(seed)).digest('hex');
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}
