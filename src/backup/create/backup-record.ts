// Builds a backup's metadata.json from what was saved.
import { INLINE_THRESHOLD, LAYOUT_VERSION } from '../repository/layout.ts';
import { TOOL, type BackupRecord, type StoredFile } from '../repository/records.ts';
import { describeFilter } from '../selection.ts';
import { sum } from '../sum.ts';
import type { Source } from './readiness.ts';
import type { SavedTable } from './save-table.ts';
import type { Schema } from './schema.ts';
import type { Snapshot } from './snapshot.ts';

interface Stored {
  snapshot: Snapshot;
  schema: Schema;
  saved: SavedTable[];
  configs?: StoredFile[];
}

export async function backupRecord(
  { operation, options, catalog, volume: { main } }: Source,
  { snapshot, schema, saved, configs }: Stored,
): Promise<BackupRecord> {
  const total = (field: keyof SavedTable): number => sum(saved, (table) => table[field]);
  const others = schema.globals.filter(({ kind }) => kind !== 'function');
  const replicates = [...snapshot.databases, ...snapshot.tables.map(({ table }) => table)].some(
    ({ engine }) => engine.startsWith('Replicated'),
  );
  return {
    backup_name: operation.name,
    disks: { [main.name]: main.path },
    disk_types: { [main.name]: 'local' },
    version: TOOL,
    creation_date: snapshot.takenAt.toISOString(),
    clickhouse_version: catalog.capabilities.version,
    data_size: total('bytes') || undefined,
    metadata_size: total('recordBytes'),
    databases: snapshot.databases.map((database, index) => ({
      ...database,
      query: schema.databases[index]?.query ?? '',
    })),
    tables: snapshot.tables.map(({ table: { database, table } }) => ({ database, table })),
    functions: schema.globals
      .filter(({ kind }) => kind === 'function')
      .map(({ name, query }) => ({ name, create_query: query })),
    data_format: 'directory',
    cas: {
      layout_version: LAYOUT_VERSION,
      inline_threshold: INLINE_THRESHOLD,
      cluster_id: operation.repository.clusterId,
    },
    granule: {
      rows: total('rows'),
      filter: describeFilter(options),
      files: configs,
      objects:
        others.length > 0
          ? others.map(({ kind, name, query, followUps }) => ({ kind, name, query, follow_ups: followUps }))
          : undefined,
      rbac: options.rbac || undefined,
      macros: replicates ? await catalog.macros() : undefined,
    },
  };
}
