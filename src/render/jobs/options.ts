// Maps the fields of a ClickHouseBackup or ClickHouseRestore to the backup engine's flags.
import type { BackupSpec } from '../../crds/backup.ts';
import type { RestoreSpec } from '../../crds/restore.ts';
import { OPTION_NAMES_VARIABLE, type OptionCode } from '../../messages/option-names.ts';
import { flags, type JobPart } from './part.ts';

function filterFlags(spec: BackupSpec | RestoreSpec): string[] {
  const { tables, excludeTables, partitions, schemaOnly, rbac } = spec;
  return flags({
    tables: tables?.join(','),
    'exclude-tables': excludeTables?.join(','),
    partitions,
    schema: schemaOnly,
    rbac,
  });
}

const pairs = (mapping: Record<string, string> = {}): string[] =>
  Object.entries(mapping).map(([from, to]) => `${from}:${to}`);

/** The engine's flags for the fields of a ClickHouseBackup. */
export function createFlags(spec: BackupSpec): string[] {
  return [
    ...filterFlags(spec),
    ...flags({
      'skip-object-disks': spec.skipObjectDisks,
      repair: spec.repair,
      'apply-patches': spec.applyPatches,
      'wait-for-mutations': spec.mutationWaitSeconds !== undefined && `${spec.mutationWaitSeconds}s`,
    }),
  ];
}

/** The engine's flags for the fields of a ClickHouseRestore. */
export function restoreFlags(spec: RestoreSpec): string[] {
  return [
    ...filterFlags(spec),
    ...flags({
      rm: spec.overwrite,
      'keep-replaced': spec.keepReplaced,
      data: spec.dataOnly,
      'hold-ttl': spec.holdTTL,
      'restore-database-mapping': pairs(spec.databaseMapping),
      'restore-table-mapping': pairs(spec.tableMapping),
      'restore-disk-mapping': pairs(spec.diskMapping),
      'restore-zookeeper-path-mapping': pairs(spec.zooKeeperPathMapping),
    }),
  ];
}

const FIELD_OF_OPTION: Record<OptionCode, string> = {
  rm: 'spec.overwrite',
  'keep-replaced': 'spec.keepReplaced',
  data: 'spec.dataOnly',
  schema: 'spec.schemaOnly',
  tables: 'spec.tables',
  'exclude-tables': 'spec.excludeTables',
  partitions: 'spec.partitions',
  rbac: 'spec.rbac',
  'hold-ttl': 'spec.holdTTL',
  'apply-patches': 'spec.applyPatches',
  'skip-object-disks': 'spec.skipObjectDisks',
  'restore-database-mapping': 'spec.databaseMapping',
  'restore-table-mapping': 'spec.tableMapping',
  'restore-disk-mapping': 'spec.diskMapping',
  'restore-zookeeper-path-mapping': 'spec.zooKeeperPathMapping',
  's3-region': 'spec.storage.s3.region',
  's3-ca-file': 'spec.storage.s3.caSecret',
};

/** Makes the engine's advice name fields, because whoever reads a status has no flags. */
export const fieldNames: JobPart = {
  env: [{ name: OPTION_NAMES_VARIABLE, value: JSON.stringify(FIELD_OF_OPTION) }],
};
