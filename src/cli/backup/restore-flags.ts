// The flags that `backup restore` and `backup cluster restore` share.
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { Mapping, RestoreOptions } from '../../backup/restore/options.ts';
import type { ConnectOptions } from '../../clickhouse/client.ts';
import { parseDuration } from './duration.ts';
import { repeated, selectionOptions, withSelectionFlags, type SelectionFlags } from './selection-flags.ts';

export interface RestoreFlags extends SelectionFlags {
  data?: boolean;
  rm?: boolean;
  drop?: boolean;
  keepReplaced?: boolean;
  stageOnly?: boolean;
  discardStaged?: boolean;
  restoreDatabaseMapping?: Mapping;
  restoreTableMapping?: Mapping;
  restoreDiskMapping?: Mapping;
  restoreZookeeperPathMapping?: Mapping;
  holdTtl?: boolean;
  restoreId?: string;
  peer?: string[];
  follower?: boolean;
  waitForReplicas?: number;
  isolated?: boolean;
}

/** The flags that say what is restored, where, and in which role. */
export function withRestoreFlags(command: Command): Command {
  return withSelectionFlags(command)
    .option('-d, --data', 'rows only, into tables that exist')
    .option('--rm', 'replace what is in the way, once every table is staged and counted')
    .addOption(new Option('--drop', 'the same as --rm').hideHelp())
    .option('--keep-replaced', 'with --rm: keep the replaced rows in the database granule_replaced')
    .option('--stage-only', 'stop before the swap; the next run with the same --restore-id makes it')
    .option('--discard-staged', 'only drop the tables that are staged on this server')
    .option('-m, --restore-database-mapping <from:to,...>', 'restore databases under other names', mapping)
    .option('--restore-table-mapping <from:to,...>', 'restore tables under other names', mapping)
    .option('--restore-disk-mapping <from:to,...>', 'put parts on other disks', mapping)
    .option('--restore-zookeeper-path-mapping <from:to,...>', 'change the start of ZooKeeper paths', mapping)
    .option('--hold-ttl', 'leave TTL merges stopped, so that expired rows stay')
    .option('--restore-id <id>', 'names this attempt: a rerun keeps what it has already restored')
    .option('--peer <url>', 'another replica of this shard; once for each', repeated)
    .option('--follower', 'another replica has restored the Replicated tables: fetch them')
    .option(
      '--wait-for-replicas <duration>',
      'how long replication may stand still (default: 1h)',
      parseDuration,
    )
    .option('--isolated', 'for a drill: no replication, one disk, nothing that reaches out, TTL held');
}

/**
 * Turns the flags into restore options. Peers are reached with `account`: the server's own user, password and CA
 * certificate.
 */
export function restoreOptions(flags: RestoreFlags, account: Omit<ConnectOptions, 'url'>): RestoreOptions {
  const { holdTtl, restoreId, follower, isolated, keepReplaced, stageOnly, discardStaged } = flags;
  return {
    ...selectionOptions(flags),
    ...{ holdTtl, restoreId, follower, isolated, keepReplaced, stageOnly, discardStaged },
    // As in clickhouse-backup, both together mean everything.
    schema: flags.schema && !flags.data,
    data: flags.data && !flags.schema,
    rm: flags.rm ?? flags.drop,
    databaseMapping: flags.restoreDatabaseMapping,
    tableMapping: flags.restoreTableMapping,
    diskMapping: flags.restoreDiskMapping,
    zooKeeperPathMapping: flags.restoreZookeeperPathMapping,
    peers: flags.peer?.map((url) => ({ ...account, url })),
    waitForReplicasMs: flags.waitForReplicas,
  };
}

function mapping(text: string, earlier: Mapping | undefined): Mapping {
  const pairs = new Map(earlier);
  for (const pair of text.split(',')) {
    const [from, to, ...rest] = pair.split(':').map((name) => name.trim());
    if (!from || !to || rest.length > 0) throw new InvalidArgumentError(`"${pair}" is not from:to.`);
    if (pairs.has(from)) throw new InvalidArgumentError(`"${from}" is mapped twice.`);
    pairs.set(from, to);
  }
  return pairs;
}
