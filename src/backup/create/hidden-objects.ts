// Warns of the tables and databases that a backup cannot see. The server lists neither what is detached nor what the
// account has no grant for, so they are found by their metadata files.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { unescape } from 'node:querystring';
import { BUILT_IN_NAMES, tableKey } from '../../clickhouse/catalog.ts';
import { isScratchTable } from '../../clickhouse/inner-tables.ts';
import { displayTable, quoteName, type TableName } from '../../clickhouse/quote.ts';
import { entriesOf } from '../workspace.ts';
import type { Source } from './readiness.ts';

interface Defined {
  name: string;
  file: string;
}

const HIDDEN = 'is detached or hidden from this account, and is not saved';

export async function warnOfHiddenObjects(source: Source, chosen: TableName[]): Promise<void> {
  const { operation, catalog, volume, tables: filter } = source;
  const defined = await definedIn(`${volume.main.path}/metadata`);
  const databases = await catalog.sql.query<{ name: string; folder: string }>(
    'SELECT name, metadata_path AS folder FROM system.databases',
  );
  const seen = new Set([...BUILT_IN_NAMES, ...databases.map(({ name }) => name)]);
  for (const { name, file } of filter.databases(defined, []))
    if (!seen.has(name) && existsSync(file)) operation.warn(`database ${quoteName(name)} ${HIDDEN}`);

  const saved = new Set(chosen.map(tableKey));
  for (const { name: database, folder } of databases) {
    if (folder === '' || BUILT_IN_NAMES.includes(database)) continue;
    const files = await definedIn(resolve(volume.main.path, folder));
    const suspects = filter
      .tables(files.map(({ name, file }) => ({ database, table: name, file })))
      .filter((table) => !saved.has(tableKey(table)) && !isScratchTable(table));
    if (suspects.length === 0) continue;
    // A table may have been created or dropped since the inventory, so the list is read again.
    const listed = new Set((await catalog.tables([database])).map(tableKey));
    for (const table of suspects)
      if (!listed.has(tableKey(table)) && existsSync(table.file))
        operation.warn(`table ${displayTable(table)} ${HIDDEN}`);
  }
}

async function definedIn(folder: string): Promise<Defined[]> {
  return (await entriesOf(folder))
    .filter((entry) => entry.endsWith('.sql'))
    .map((entry) => ({ name: unescape(entry.slice(0, -'.sql'.length)), file: `${folder}/${entry}` }));
}
