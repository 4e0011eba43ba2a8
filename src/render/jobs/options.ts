// Maps the fields of a ClickHouseBackup or ClickHouseRestore to the backup engine's flags.
import type { BackupSpec } from '../../crds/backup.ts';
import type { RestoreSpec } from '../../crds/restore.ts';
import { flags } from './part.ts';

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

const FIELD_OF_FLAG: Record<string, string> = {
  '--rm': 'overwrite',
  '--keep-replaced': 'keepReplaced',
  '--data': 'dataOnly',
  '--schema': 'schemaOnly',
  '--tables': 'tables',
  '--exclude-tables': 'excludeTables',
  '--partitions': 'partitions',
  '--rbac': 'rbac',
  '--hold-ttl': 'holdTTL',
  '--apply-patches': 'applyPatches',
  '--skip-object-disks': 'skipObjectDisks',
  '--restore-database-mapping': 'databaseMapping',
  '--restore-table-mapping': 'tableMapping',
  '--restore-disk-mapping': 'diskMapping',
  '--restore-zookeeper-path-mapping': 'zooKeeperPathMapping',
  '--s3-region': 'storage.s3.region',
  '--s3-ca-file': 'storage.s3.caSecret',
};

/** The engine's advice names flags, and whoever reads a status has fields. */
export function inManifestTerms(message: string): string {
  return message.replace(/(?<=^|[ (])--[a-z][a-z\d-]+/g, (flag) =>
    FIELD_OF_FLAG[flag] ? `spec.${FIELD_OF_FLAG[flag]}` : flag,
  );
}
