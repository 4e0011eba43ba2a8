// Relates materialized views to their inner tables. A view without TO keeps its rows in a table that is named after
// the view's UUID, or its name.
import type { TableName } from './quote.ts';

interface Owner extends TableName {
  uuid?: string;
  query?: string;
}

export interface Ownership<Table> {
  owner: Table;
  /** Empty, or such as `data.` where an owner has several. */
  role: string;
}

export function ownershipOf<Table extends Owner>(
  inner: TableName,
  all: Table[],
): Ownership<Table> | undefined {
  const rest = /^\.inner(?:_id)?\.(.+)$/s.exec(inner.table)?.[1];
  if (rest === undefined) return undefined;
  for (const role of ['', rest.slice(0, rest.indexOf('.') + 1)]) {
    const owner = all.find(
      ({ database, table, uuid }) =>
        database === inner.database && [uuid, table].includes(rest.slice(role.length)),
    );
    if (owner) return { owner, role };
  }
  return undefined;
}

export function innerName({ owner, role }: Ownership<Owner>): string {
  const hasIdPrefix = owner.uuid && !owner.query?.startsWith('CREATE WINDOW VIEW');
  return `.inner${hasIdPrefix ? '_id' : ''}.${role}${owner.uuid || owner.table}`;
}

/** A view in a Memory database shows no UUID, though its inner table may be named after one. Else empty. */
export function hiddenUuidOf({ engine, dataPaths }: { engine: string; dataPaths: string[] }): string {
  const escaped = /\/%2Einner_id%2E((?:[0-9a-f]|%2D)+)\/$/.exec(dataPaths[0] ?? '')?.[1];
  return engine === 'MaterializedView' && escaped ? decodeURIComponent(escaped) : '';
}

/** Where the first release tried a definition. */
export const TRIAL_TABLE = 'granule_restore_trial';

/**
 * Whether a table is temporary: the trial table, or one that the server fills during a refresh and then exchanges or
 * drops.
 */
export function isScratchTable({ table }: TableName): boolean {
  return table === TRIAL_TABLE || table.startsWith('.tmp.inner');
}
