// What a backup holds, under its own names, less what the options leave out.
import { DEFAULT_DISK } from '../../../clickhouse/catalog.ts';
import { isAccessKind, type SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { withHeader } from '../../../clickhouse/ddl/rename.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { isMasked, isReplicated, storageOf, type Storage } from '../../../clickhouse/ddl/traits.ts';
import { plainCreate } from '../../../clickhouse/global-objects.ts';
import { ownershipOf, type Ownership } from '../../../clickhouse/inner-tables.ts';
import { inBlockOrder, parsePartName } from '../../../clickhouse/part-name.ts';
import { displayTable, quoteName, type TableName } from '../../../clickhouse/quote.ts';
import { optionName } from '../../../messages/option-names.ts';
import { BackupError, within } from '../../errors.ts';
import type { BackupSource } from '../../formats/source.ts';
import type { ServerOperation } from '../../operation.ts';
import { PartitionFilter } from '../../partitions.ts';
import { CONFIGS_FOLDER, type StoredFile, type TableRecord } from '../../repository/records.ts';
import { refuseUnmatched, TableFilter } from '../../selection.ts';
import { sum } from '../../sum.ts';
import type { RestoreOptions } from '../options.ts';

export interface PlannedPart {
  name: string;
  partition: string;
  disk: string;
  bytes: number;
}

/** A table, view or dictionary. Planning gives it the names, the UUID and the disks that it will have. */
export interface PlannedTable extends SchemaObject, TableName {
  record: TableRecord;
  storage: Storage;
  /** What the restored rows stand for. Absent if none are restored. */
  scope?: 'table' | 'partitions';
  /** The restore does not bring back all its rows, so it is never dropped. */
  mustNotDrop: boolean;
  /** In the order in which they must be attached. */
  parts: PlannedPart[];
  /** Backups by clickhouse-backup do not record them. */
  rows?: number;
  bytes: number;
  inner?: Ownership<PlannedTable>;
  uuid?: string;
  /** Its definition makes its disk, which the server does not have until then. */
  makesDisk?: boolean;
}

export interface Contents {
  databases: SchemaObject[];
  tables: PlannedTable[];
  /** Functions, named collections and access entities. */
  globals: SchemaObject[];
  configs: StoredFile[];
}

export async function readContents(
  operation: ServerOperation,
  source: BackupSource,
  options: RestoreOptions,
): Promise<Contents> {
  const backup = source.record;
  const filter = new TableFilter(options);
  const partitions = new PartitionFilter(options.partitions);
  const records = await source.readTables(filter.mayTake);
  const tables: PlannedTable[] = [];
  for (const record of filter.tables(records))
    tables.push(
      await within(`table ${displayTable(record)}`, async () =>
        planTable(operation, record, options, partitions),
      ),
    );
  refuseUnmatched([...filter.unmatched(records, backup.databases ?? []), ...partitions.unmatched()]);
  const named = tables.map((planned) => ({ ...planned.record, planned }));
  for (const table of tables) {
    const found = ownershipOf(table, named);
    table.inner = found && { owner: found.owner.planned, role: found.role };
    // The first release did not record which view of a Memory database has which inner table.
    if (!found && table.table.startsWith('.inner_id.'))
      operation.warn(
        `the backup names no view for ${displayTable(table)}, so its rows come back under that name only`,
      );
  }

  const databases: SchemaObject[] = [];
  for (const { name, query } of filter.databases(backup.databases ?? [], tables)) {
    const definition = await within(`database ${quoteName(name)}`, async () => withHeader(query, name));
    databases.push({ kind: 'database', database: '', name, query: definition });
  }
  const saved: SchemaObject[] = [
    ...(backup.functions ?? []).map(({ name, create_query }) => ({
      kind: 'function' as const,
      database: '',
      name,
      query: plainCreate(create_query),
    })),
    ...(backup.granule?.objects ?? []).map(({ follow_ups, ...object }) => ({
      ...object,
      database: '',
      followUps: follow_ups,
    })),
  ];
  const globals = [
    ...filter.functionsAndCollections(
      saved.filter(({ kind }) => !isAccessKind(kind)),
      [...databases, ...tables],
    ),
    ...saved.filter(({ kind }) => options.rbac && isAccessKind(kind)),
  ];
  const configs = (backup.granule?.files ?? []).filter(
    ({ path }) => options.configs && path.startsWith(CONFIGS_FOLDER),
  );
  if (options.rbac && !backup.granule?.rbac) throw lacks(operation, 'access entities', optionName('rbac'));
  if (options.configs && configs.length === 0) throw lacks(operation, 'configuration files', '--configs');
  const holdsOthers = saved.some(({ kind }) => isAccessKind(kind)) || backup.granule?.files?.length;
  if (records.length === 0 && holdsOthers && !options.rbac && !options.configs)
    operation.warn(
      `backup "${operation.name}" holds no tables; its users and its files come back only with --rbac and --configs`,
    );
  return { databases, tables, globals: options.data ? [] : globals, configs };
}

function lacks({ name }: ServerOperation, what: string, flag: string): BackupError {
  return new BackupError(`backup "${name}" holds no ${what}: it was made without ${flag}`);
}

function planTable(
  operation: ServerOperation,
  record: TableRecord,
  options: RestoreOptions,
  filter: PartitionFilter,
): PlannedTable {
  const { database, table, granule } = record;
  const query = withHeader(record.query, record);
  if (!granule && isMasked(query))
    throw new BackupError(`it was saved with a masked secret; leave it out with ${optionName('tables')}`);
  const storage = storageOf(new Statement(query));
  const planned: PlannedTable = {
    kind: 'table',
    database,
    table,
    name: table,
    query,
    record,
    storage,
    mustNotDrop: false,
    parts: [],
    bytes: 0,
  };
  if (storage === 'none' || options.schema) return planned;

  const hasNoRows = granule ? granule.omitted : record.metadata_only || storage !== 'parts';
  if (hasNoRows)
    operation.warn(`table ${displayTable(record)}: the backup holds its definition, and not its rows`);
  if (hasNoRows || (storage !== 'parts' && !filter.takes(record, { id: 'all' })))
    return { ...planned, mustNotDrop: true };
  const whole = { ...planned, scope: 'table' as const, rows: granule?.rows, bytes: record.total_bytes ?? 0 };
  if (storage !== 'parts') return whole;

  const all = savedParts(record);
  // Here only a partition's parts have an order. A follower checks the last, so that is the last to expire.
  if (isReplicated(new Statement(query))) all.sort(byPartition);
  if (!granule?.partial && !filter.appliesTo(record)) return { ...whole, parts: all };
  const parts = all.filter(({ partition: id }) =>
    filter.takes(record, { id, value: granule?.partitions?.[id] }),
  );
  const rows = granule?.parts && sum(parts, (part) => part.rows ?? 0);
  return {
    ...planned,
    scope: 'partitions',
    mustNotDrop: true,
    parts,
    rows,
    bytes: sum(parts, ({ bytes }) => bytes),
  };
}

function byPartition({ partition: a }: PlannedPart, { partition: b }: PlannedPart): number {
  return a.length - b.length || Number(a > b) - Number(a < b);
}

function savedParts(record: TableRecord): (PlannedPart & { rows?: number })[] {
  const otherDisk = Object.keys(record.parts ?? {}).find((disk) => disk !== DEFAULT_DISK);
  if (otherDisk !== undefined)
    throw new BackupError(`its parts are listed under disk "${otherDisk}", against the layout`);
  if (record.mutations?.length) throw new BackupError('it was saved with unfinished mutations');
  const details = new Map(record.granule?.parts?.map((part) => [part.name, part]));
  const names = inBlockOrder((record.parts?.[DEFAULT_DISK] ?? []).map(({ name }) => name));
  return names.map((name) => {
    const {
      disk = DEFAULT_DISK,
      rows,
      bytes = Math.ceil((record.total_bytes ?? 0) / names.length),
    } = details.get(name) ?? {};
    return { name, partition: parsePartName(name).partition, disk, rows, bytes };
  });
}
