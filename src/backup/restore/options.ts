// The options of a restore, and the checks that they fit together.
import { BUILT_IN_NAMES } from '../../clickhouse/catalog.ts';
import type { ConnectOptions } from '../../clickhouse/client.ts';
import type { TableName } from '../../clickhouse/quote.ts';
import { optionName } from '../../messages/option-names.ts';
import { BackupError } from '../errors.ts';
import { checkSelection, type SelectionOptions } from '../selection.ts';

/** From a name in the backup to a name on the server. */
export type Mapping = ReadonlyMap<string, string>;

export interface RestoreOptions extends SelectionOptions {
  /** Rows only, into tables that exist. */
  data?: boolean;
  /** Replaces what is in the way, once every table is staged and counted. */
  rm?: boolean;
  /** Keeps each replaced table, or its replaced rows, under another name. */
  keepReplaced?: boolean;
  /** Stops before the swap. A later run with the same `restoreId` swaps what this one has staged. */
  stageOnly?: boolean;
  /** Only drops what is staged on this server. */
  discardStaged?: boolean;
  databaseMapping?: Mapping;
  /** From `table` or `database.table` to a table's name. */
  tableMapping?: Mapping;
  diskMapping?: Mapping;
  /** From the start of a ZooKeeper path, as its definition spells it, to another. */
  zooKeeperPathMapping?: Mapping;
  /** Leaves TTL merges stopped. */
  holdTtl?: boolean;
  /** Names this attempt, so that a rerun knows its own rows even after a success. The same on all replicas. */
  restoreId?: string;
  /** The cluster has other shards, which may be restored at the same time. */
  hasOtherShards?: boolean;
  /** The shard's other replicas. */
  peers?: ConnectOptions[];
  /** Another replica has restored the Replicated tables; this one fetches them. */
  follower?: boolean;
  /** How long to wait for replication. */
  waitForReplicasMs?: number;
  /** For a throwaway server: no replication, one disk, nothing that reaches out, TTL held. */
  isolated?: boolean;
  /** For a restore in several rounds: which of the chosen tables are in this one, by their saved names. */
  takes?: (table: TableName) => boolean;
  /** Leaves the databases that have no table in this round to a later one. */
  onlyNeededDatabases?: boolean;
}

export function checkOptions(options: RestoreOptions): void {
  const { schema, data, isolated, follower, peers = [], rbac, configs, diskMapping, restoreId } = options;
  checkSelection(options);
  if (restoreId === '') throw new BackupError('--restore-id must not be empty');
  if (options.keepReplaced && !options.rm)
    throw new BackupError(`${optionName('keep-replaced')} needs ${optionName('rm')}`);
  if (options.stageOnly && restoreId === undefined)
    throw new BackupError('--stage-only needs --restore-id, by which the next run finds the staged tables');
  checkMappings(options);
  const clashes: [string, unknown, Record<string, unknown>][] = [
    ['--stage-only', options.stageOnly, { '--dry-run': options.dryRun }],
    [
      '--discard-staged',
      options.discardStaged,
      { '--dry-run': options.dryRun, '--stage-only': options.stageOnly },
    ],
    [optionName('data'), data, { [optionName('schema')]: schema, [optionName('rbac')]: rbac }],
    [
      '--isolated',
      isolated,
      {
        '--follower': follower,
        '--peer': peers.length,
        [optionName('rbac')]: rbac,
        '--configs': configs,
        [optionName('restore-disk-mapping')]: diskMapping?.size,
      },
    ],
  ];
  for (const [flag, isSet, others] of clashes) {
    const other = Object.keys(others).find((name) => isSet && others[name]);
    if (other !== undefined) throw new BackupError(`${flag} cannot be combined with ${other}`);
  }
}

function checkMappings({ databaseMapping, tableMapping }: RestoreOptions): void {
  const builtIn = [...(databaseMapping?.values() ?? [])].find((name) => BUILT_IN_NAMES.includes(name));
  if (builtIn !== undefined)
    throw new BackupError(
      `${optionName('restore-database-mapping')}: "${builtIn}" is the server's own database`,
    );
  const qualified = [...(tableMapping?.values() ?? [])].find((name) => name.includes('.'));
  if (qualified !== undefined) {
    throw new BackupError(
      `${optionName('restore-table-mapping')}: "${qualified}" must be a table's name alone (${optionName('restore-database-mapping')} changes the database)`,
    );
  }
}
