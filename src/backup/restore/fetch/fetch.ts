// The fetch phase. Data is put together in the run's own folder on its disk, where the server sees nothing.
import type { DiskInfo } from '../../../clickhouse/catalog.ts';
import { displayTable, quoteName } from '../../../clickhouse/quote.ts';
import { forEachConcurrently } from '../../../concurrency/limiter.ts';
import { damaged, within } from '../../errors.ts';
import { TABLES_AT_ONCE } from '../../operation.ts';
import { storedRows } from '../../part-directory.ts';
import { formatOf, type RowFormat } from '../../row-format.ts';
import { sum } from '../../sum.ts';
import type { PartFolder } from '../../transfer/types.ts';
import type { Workspace } from '../../workspace.ts';
import type { HostState } from '../host-state.ts';
import type { PlannedPart, PlannedTable } from '../plan/contents.ts';
import type { Target } from '../target.ts';
import { LocalFiles, partsToDownload } from './local-files.ts';
import { unlistAbsentProjections } from './projections.ts';

export interface FetchedPart extends PartFolder {
  disk: DiskInfo;
  rows: number;
}

/** A table's data, with every hash checked. */
export interface Fetched {
  parts: FetchedPart[];
  /** The rows of a table that has no parts. */
  dump?: { path: string; format: RowFormat };
  rows: number;
  /** The size of the files that were on the server's disks already. */
  reusedBytes: number;
}

/** What the tables will write, and where. A dump is written twice: as a file, and by the server. */
export function roomNeeded(
  { volume }: Target,
  local: HostState,
  tables: PlannedTable[],
): Pick<PlannedPart, 'disk' | 'bytes'>[] {
  return tables.flatMap((table) =>
    table.storage === 'parts'
      ? partsToDownload(local, table)
      : [{ disk: volume.main.name, bytes: 2 * table.bytes }],
  );
}

export async function fetchTables(
  target: Target,
  workspace: Workspace,
  local: HostState,
  tables: PlannedTable[],
): Promise<Map<PlannedTable, Fetched>> {
  const { operation, volume, source } = target;
  const fetched = new Map<PlannedTable, Fetched>();
  operation.progress?.begin(
    'download',
    sum(tables, ({ bytes }) => bytes),
  );

  async function fetchParts(table: PlannedTable, folder: string, signal: AbortSignal): Promise<Fetched> {
    const folders: Omit<FetchedPart, 'rows'>[] = [];
    const roots = new Map<string, string>();
    for (const { name, disk: diskName } of table.parts) {
      const disk = volume.disks.find((known) => known.name === diskName) ?? volume.main;
      const root = roots.get(diskName) ?? (await workspace.folder(disk, folder));
      roots.set(diskName, root);
      folders.push({ name, disk, root });
    }
    const files = new LocalFiles(volume, local, table);
    await source.writeParts(table.record, folders, signal, (digest, path) =>
      files.linkTo(digest, path, signal),
    );
    const parts = folders.map((part) => ({ ...part, rows: storedRows(part.root, part.name) }));
    const rows = sum(parts, (part) => part.rows);
    if (table.rows !== undefined && table.rows !== rows)
      throw damaged(`its parts hold ${rows} rows, and the backup records ${table.rows}`);
    for (const name of new Set(folders.flatMap(unlistAbsentProjections)))
      operation.warn(
        `table ${displayTable(table)}: some parts lacked the projection ${quoteName(name)} when they were saved (MATERIALIZE PROJECTION builds it)`,
      );
    return { parts, rows, reusedBytes: files.reusedBytes };
  }

  async function fetchDump(
    { record, rows = 0 }: PlannedTable,
    folder: string,
    signal: AbortSignal,
  ): Promise<Fetched> {
    const [file] = record.granule?.files ?? [];
    if (!file || !record.granule?.columns) throw damaged('its record is damaged: it names no file with rows');
    const path = `${await workspace.folder(volume.main, folder)}/rows`;
    await source.writeFile(file, path, signal);
    const dump = file.size > 0 ? { path, format: formatOf(file.path) } : undefined;
    return { parts: [], dump, rows, reusedBytes: 0 };
  }

  await forEachConcurrently(tables.entries(), TABLES_AT_ONCE, operation.signal, ([index, table], signal) =>
    within(`table ${displayTable(table.record)}`, async () => {
      const fetch = table.storage === 'parts' ? fetchParts : fetchDump;
      fetched.set(
        table,
        table.scope ? await fetch(table, `${index}`, signal) : { parts: [], rows: 0, reusedBytes: 0 },
      );
    }),
  );
  return fetched;
}
