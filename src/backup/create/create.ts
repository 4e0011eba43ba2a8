// Creates a backup of one server: checks it, freezes its tables, uploads them, and commits the record.
import { Catalog } from '../../clickhouse/catalog.ts';
import { displayTable } from '../../clickhouse/quote.ts';
import { forEachConcurrently } from '../../concurrency/limiter.ts';
import { openDataVolume } from '../data-volume.ts';
import { within } from '../errors.ts';
import { cleanUp, TABLES_AT_ONCE, type ServerOperation } from '../operation.ts';
import { PartitionFilter } from '../partitions.ts';
import { checkName } from '../repository/layout.ts';
import { checkSelection, DEFAULT_CONFIG_DIR, TableFilter } from '../selection.ts';
import { sum } from '../sum.ts';
import type { Uploader } from '../transfer/uploader.ts';
import { writeBackup, type Draft } from '../transfer/write-backup.ts';
import { withWarnings } from '../warnings.ts';
import { Workspace } from '../workspace.ts';
import { backupRecord } from './backup-record.ts';
import { saveConfigs } from './configs.ts';
import type { CreateOptions } from './options.ts';
import { prepare } from './prepare.ts';
import { previewBackup } from './preview.ts';
import type { Source } from './readiness.ts';
import type { Contents, CreateResult } from './result.ts';
import { chosenParts, saveTable, type SavedTable, type TableToSave } from './save-table.ts';
import { readSchema } from './schema.ts';
import { takeSnapshot } from './snapshot.ts';

/** Backs up a server. The backup exists only once its last object, metadata.json, is written. */
export function createBackup(operation: ServerOperation, options: CreateOptions = {}): Promise<CreateResult> {
  return withWarnings(operation, async (operation) => {
    checkName('backup name', operation.name);
    checkSelection(options);
    const filters = { tables: new TableFilter(options), partitions: new PartitionFilter(options.partitions) };
    const catalog = await Catalog.open(operation.sql);
    const source = {
      operation: operation,
      options,
      catalog,
      volume: await openDataVolume(catalog),
      ...filters,
    };
    if (options.dryRun) return previewBackup(source, await prepare(source));
    return writeBackup(operation, async (held, uploader) => {
      const workspace = await Workspace.open(source.volume, 'create');
      try {
        await cleanUp(held, "remove a killed backup's frozen parts", () => workspace.sweep());
        return await captureAndUpload({ ...source, operation: held }, workspace, uploader);
      } finally {
        await cleanUp(held, 'remove the frozen parts', () => workspace.close());
      }
    });
  });
}

async function captureAndUpload(
  source: Source,
  workspace: Workspace,
  uploader: Uploader,
): Promise<Draft<Contents>> {
  const { operation, options, partitions } = source;
  operation.progress?.begin('freeze');
  const prepared = await prepare(source);
  await options.beforeFreeze?.();
  const snapshot = await takeSnapshot(source, workspace, prepared.inventory);
  await options.afterFreeze?.(snapshot.takenAt);

  const frozen = { databases: snapshot.databases, tables: snapshot.tables.map(({ table }) => table) };
  const isAsPrepared =
    JSON.stringify(frozen.databases) === JSON.stringify(prepared.inventory.databases) &&
    frozen.tables.length === prepared.inventory.tables.length &&
    frozen.tables.every((table, index) => table === prepared.inventory.tables[index]);
  const schema = isAsPrepared ? prepared.schema : await readSchema(source, frozen);
  const tables = snapshot.tables.map((one, index): TableToSave => ({
    ...one,
    parts: chosenParts(partitions, one.table, one.parts),
    partial: one.table.storage === 'parts' && partitions.appliesTo(one.table),
    query: schema.tables[index]?.query ?? one.table.query,
  }));

  const listedParts = tables.flatMap(({ table, omitted }) =>
    omitted ? [] : chosenParts(partitions, table, table.parts),
  );
  operation.progress?.begin(
    'upload',
    sum(listedParts, ({ bytes }) => bytes),
  );
  const saved: SavedTable[] = [];
  await forEachConcurrently(tables, TABLES_AT_ONCE, operation.signal, async (one, signal) => {
    saved.push(await within(`table ${displayTable(one.table)}`, () => saveTable(uploader, one, signal)));
  });
  const configs =
    prepared.configs &&
    (await saveConfigs(uploader, options.configDir ?? DEFAULT_CONFIG_DIR, prepared.configs));
  return {
    record: await backupRecord(source, { snapshot, schema, saved, configs }),
    result: {
      tables: saved.length,
      rows: sum(saved, ({ rows }) => rows),
      bytes: sum(saved, ({ bytes }) => bytes),
    },
  };
}
