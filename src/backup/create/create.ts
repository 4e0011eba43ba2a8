import { Catalog } from '../../clickhouse/catalog.ts';
import { displayTable } from '../../clickhouse/quote.ts';
import { forEachConcurrently } from '../concurrency.ts';
import { openDataVolume } from '../data-volume.ts';
import { within } from '../errors.ts';
import { PartitionFilter } from '../partitions.ts';
import { checkName } from '../repository/layout.ts';
import { cleanUp, TABLES_AT_ONCE, type Run } from '../run.ts';
import { checkSelection, DEFAULT_CONFIG_DIR, refuseUnmatched, TableFilter } from '../selection.ts';
import { sum } from '../sum.ts';
import type { UploadTotals } from '../transfer/types.ts';
import type { Uploader } from '../transfer/uploader.ts';
import { writeBackup, type Draft } from '../transfer/write-backup.ts';
import { refuseUnlistedParts } from '../unlisted-parts.ts';
import { withWarnings, type Warned } from '../warnings.ts';
import { Workspace } from '../workspace.ts';
import { backupRecord } from './backup-record.ts';
import { listConfigs, saveConfigs } from './configs.ts';
import { refuseIncompleteReplica } from './incomplete-replica.ts';
import { warnOfUnsavedRows } from './notices.ts';
import type { CreateOptions } from './options.ts';
import { previewBackup } from './preview.ts';
import { omission, whenReady, type Source } from './readiness.ts';
import { chosenParts, saveTable, type SavedTable, type TableToSave } from './save-table.ts';
import { readSchema, type Schema } from './schema.ts';
import { takeSnapshot } from './snapshot.ts';
import { takeSurvey, type Survey } from './survey.ts';

interface Contents {
  /** With views and dictionaries. */
  tables: number;
  rows: number;
  /** The size of the saved parts on the server's disk. */
  bytes: number;
}

export interface CreateResult extends Contents, UploadTotals, Warned {
  /** Only from a dry run: a line for each object. */
  plan?: string[];
}

export interface Prepared {
  survey: Survey;
  schema: Schema;
  configs?: string[];
}

/** Backs up a server. The backup exists only once its last object, metadata.json, is written. */
export function createBackup(run: Run, options: CreateOptions = {}): Promise<CreateResult> {
  return withWarnings(run, async (job) => {
    checkName('backup name', job.name);
    checkSelection(options);
    const filters = { tables: new TableFilter(options), partitions: new PartitionFilter(options.partitions) };
    const catalog = await Catalog.open(job.sql);
    const source = { run: job, options, catalog, volume: await openDataVolume(catalog), ...filters };
    if (options.dryRun) return previewBackup(source, await prepare(source));
    return writeBackup(job, async (held, uploader) => {
      const workspace = await Workspace.open(source.volume, 'create');
      try {
        await cleanUp(held, "remove a killed backup's frozen parts", () => workspace.sweep());
        return await captureAndUpload({ ...source, run: held }, workspace, uploader);
      } finally {
        await cleanUp(held, 'remove the frozen parts', () => workspace.close());
      }
    });
  });
}

/** Makes every check that needs no FREEZE. */
async function prepare(source: Source): Promise<Prepared> {
  const { options, catalog, partitions } = source;
  await refuseIncompleteReplica(source);
  const first = await takeSurvey(catalog, source.tables);
  for (const table of first.tables) {
    if (table.storage === 'parts') chosenParts(partitions, table, table.parts);
    else if (table.storage !== 'none') partitions.takes(table, { id: 'all' });
  }
  refuseUnmatched([...first.unmatched, ...partitions.unmatched()]);
  for (const message of first.unusedExclusions) source.run.warn(message);
  const configs = options.configs ? await listConfigs(options.configDir ?? DEFAULT_CONFIG_DIR) : undefined;
  await refuseUnlistedParts(
    catalog,
    first.tables.filter((table) => !omission(source, table)),
  );
  const survey = await whenReady(source, first);
  const schema = await readSchema(source, survey);
  await warnOfUnsavedRows(source, survey.tables);
  return { survey, schema, configs };
}

async function captureAndUpload(
  source: Source,
  workspace: Workspace,
  uploader: Uploader,
): Promise<Draft<Contents>> {
  const { run, options, partitions } = source;
  run.progress?.begin('freeze');
  const prepared = await prepare(source);
  await options.beforeFreeze?.();
  const snapshot = await takeSnapshot(source, workspace, prepared.survey);
  await options.afterFreeze?.(snapshot.takenAt);

  const frozen = { databases: snapshot.databases, tables: snapshot.tables.map(({ table }) => table) };
  const isAsPrepared =
    JSON.stringify(frozen.databases) === JSON.stringify(prepared.survey.databases) &&
    frozen.tables.length === prepared.survey.tables.length &&
    frozen.tables.every((table, index) => table === prepared.survey.tables[index]);
  const schema = isAsPrepared ? prepared.schema : await readSchema(source, frozen);
  const tables = snapshot.tables.map((one, index): TableToSave => ({
    ...one,
    parts: chosenParts(partitions, one.table, one.parts),
    partial: one.table.storage === 'parts' && partitions.appliesTo(one.table),
    query: schema.tables[index]?.query ?? one.table.query,
  }));

  const surveyedParts = tables.flatMap(({ table, omitted }) =>
    omitted ? [] : chosenParts(partitions, table, table.parts),
  );
  run.progress?.begin(
    'upload',
    sum(surveyedParts, ({ bytes }) => bytes),
  );
  const saved: SavedTable[] = [];
  await forEachConcurrently(tables, TABLES_AT_ONCE, run.signal, async (one, signal) => {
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
