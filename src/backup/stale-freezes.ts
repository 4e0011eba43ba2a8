// Removes the frozen parts that killed backups left on a server.
import { Catalog } from '../clickhouse/catalog.ts';
import type { Sql } from '../clickhouse/sql.ts';
import { openDataVolume } from './data-volume.ts';
import { Workspace } from './workspace.ts';

/** Removes the frozen parts of killed backups, as the next backup would. Resolves to how many there were. */
export async function removeStaleFreezes(sql: Sql): Promise<number> {
  const workspace = await Workspace.open(await openDataVolume(await Catalog.open(sql)), 'create');
  try {
    const { dead } = await workspace.others();
    await workspace.sweep();
    return dead.length;
  } finally {
    await workspace.close();
  }
}
