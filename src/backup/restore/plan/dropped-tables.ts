// A table that was dropped without SYNC keeps its UUID and its entry in ZooKeeper for minutes.
import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { tableKey, type Catalog } from '../../../clickhouse/catalog.ts';
import { replicaAddress } from '../../../clickhouse/ddl/replication.ts';
import { displayTable, type TableName } from '../../../clickhouse/quote.ts';
import type { DataVolume } from '../../data-volume.ts';
import { expand, PATH_ADVICE } from './replica-set.ts';
import type { DroppedTable } from './types.ts';

export async function readDroppedTables(catalog: Catalog, { main }: DataVolume): Promise<DroppedTable[]> {
  const rows = await catalog.optional<DroppedTable & { file: string }>(
    'dropped_tables',
    'uuid',
    'SELECT database, table, uuid, engine, metadata_dropped_path AS file FROM system.dropped_tables',
  );
  const replicated = rows.filter(({ engine }) => engine.startsWith('Replicated'));
  const macros = replicated.length > 0 ? await catalog.macros() : {};
  for (const row of replicated) {
    const { database, table, uuid, file } = row;
    const address = await readFile(resolve(main.path, file), 'utf8').then(replicaAddress, () => undefined);
    const path = address && expand(address, { database, table, uuid, ...macros }).path;
    if (!path?.includes('{')) row.path = path;
  }
  return rows;
}

/** Why a new table must wait for a dropped one, if it must. The removal of that would take the new one's entry. */
export function waitForDropped(
  dropped: DroppedTable[],
  table: TableName & { uuid?: string },
  path: string | undefined,
): string | undefined {
  const mayHavePath = (old: DroppedTable): boolean =>
    old.path === undefined
      ? old.engine.startsWith('Replicated') && tableKey(old) === tableKey(table)
      : old.path === path;
  const old = dropped.find((one) => one.uuid === table.uuid || (path !== undefined && mayHavePath(one)));
  if (!old) return undefined;
  const hasSameUuid = old.uuid === table.uuid;
  return `table ${displayTable(old)} was dropped without SYNC, and holds the ${hasSameUuid ? 'UUID' : 'ZooKeeper path'} of the new ${displayTable(table)} until the server removes it, by default after eight minutes (wait${hasSameUuid ? '' : `, or ${PATH_ADVICE}`})`;
}
