// The schema of the ClickHouseRestore resource: its spec and its status.
import { z } from 'zod';
import { filters, installationName, jobOptions, runSummary, tasks, timing } from './backup-job.ts';
import { backupStorage } from './backup-storage.ts';
import { commonStatus, objectMeta, rules, stringMap } from './common.ts';

export const restoreSpec = z
  .object({
    installation: installationName,
    backup: z
      .string()
      .min(1)
      .optional()
      .describe(
        'A ClickHouseBackup in the same namespace; a schedule stands for its newest good run. With `storage`: the name that the backup or schedule had, and by default any.',
      ),
    before: z.iso
      .datetime({ offset: true })
      .optional()
      .describe('Take the newest run from before this time, such as `2026-03-01T09:00:00Z`.'),
    storage: backupStorage.optional().describe('Look in this storage, when the resources are gone.'),
    from: z
      .object({
        namespace: z.string().min(1).optional().describe("Default: this resource's."),
        installation: z.string().min(1).optional().describe('Default: `installation`.'),
      })
      .optional()
      .describe('With `storage`: the installation that the backup was taken from.'),
    overwrite: z.boolean().optional().describe('Replace tables that have rows. Without it they are refused.'),
    keepReplaced: z
      .boolean()
      .optional()
      .describe(
        'With `overwrite`: keep the replaced rows in the database `granule_replaced`. The status lists the tables as `keptTables`.',
      ),
    ...filters,
    dataOnly: z.boolean().optional().describe('Load rows into tables that exist.'),
    databaseMapping: stringMap.optional().describe('Restore each database under another name.'),
    tableMapping: stringMap.optional().describe('Restore each table under another name.'),
    diskMapping: stringMap.optional().describe('Put the parts of each disk on another.'),
    zooKeeperPathMapping: stringMap.optional().describe('Replace the start of paths in ZooKeeper.'),
    holdTTL: z.boolean().optional().describe('Leave TTL merges stopped, so that expired rows stay.'),
    job: jobOptions.optional().describe('Settings of the Jobs.'),
  })
  .meta(
    rules({
      'spec is immutable': 'self == oldSelf',
      'give backup, storage or both': 'has(self.backup) || has(self.storage)',
      'keepReplaced needs overwrite': '!self.?keepReplaced.orValue(false) || self.?overwrite.orValue(false)',
      'from needs storage': '!has(self.from) || has(self.storage)',
      'schemaOnly and dataOnly exclude each other':
        '!(self.?schemaOnly.orValue(false) && self.?dataOnly.orValue(false))',
    }),
  )
  .describe('One restore of every shard. It runs once.');
export type RestoreSpec = z.infer<typeof restoreSpec>;

export const restoreStatus = z
  .object({
    ...commonStatus,
    phase: z
      .enum(['Pending', 'Running', 'Completed', 'Failed'])
      .optional()
      .describe('`Completed` and `Failed` are final.'),
    ...timing,
    backup: z.string().optional().describe('The ClickHouseBackup that was chosen.'),
    run: runSummary.optional().describe('The run that was chosen.'),
    storage: backupStorage.optional().describe('Where that run is.'),
    layout: z
      .array(
        z.object({
          shard: z.string().describe('As `cluster/shard`.'),
          hosts: z.array(z.string()).describe('Its replicas.'),
        }),
      )
      .optional()
      .describe('The installation when the restore began.'),
    rows: z.int().optional().describe('Rows in all shards.'),
    bytes: z.int().optional().describe('Size of all shards.'),
    replacedRows: z.int().optional().describe('Rows that `overwrite` removed, in all shards.'),
    error: z.string().optional().describe('Why it failed.'),
    search: tasks.describe('Finds the run in the storage.'),
    checks: tasks.describe('A dry run on each shard, before any is changed.'),
    staging: tasks.describe('Each host builds its tables aside, before any host swaps.'),
    shards: tasks.describe('The first replica of each shard.'),
    replicas: tasks.describe('Each further replica.'),
    discards: tasks.describe('After a failure, each host that did not swap drops its staged tables.'),
  })
  .describe('What the operator has observed.');
export type RestoreStatus = z.infer<typeof restoreStatus>;

export const restoreResource = z.object({ metadata: objectMeta, spec: restoreSpec });
