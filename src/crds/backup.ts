// The schema of the ClickHouseBackup resource, which is a single backup or a schedule.
import type { V1PersistentVolumeClaimSpec } from '@kubernetes/client-node';
import { z } from 'zod';
import {
  filters,
  installationName,
  jobOptions,
  resources,
  runSummary,
  serverFacts,
  tasks,
  timing,
} from './backup-job.ts';
import { backupStorage, SAME_LOCATION } from './backup-storage.ts';
import { commonStatus, int32, objectMeta, passthrough, rules, unchanged } from './common.ts';

const retention = z
  .object({
    keepLast: int32.optional().describe('Keep this many of the newest runs.'),
    keepDaily: int32
      .optional()
      .describe('Keep the newest run of each day, for this many days that have a run.'),
    keepWeekly: int32
      .optional()
      .describe('Keep the newest run of each week, for this many weeks. A week begins on Monday.'),
    keepMonthly: int32.optional().describe('Keep the newest run of each month, for this many months.'),
  })
  .describe('A run stays if any rule keeps it. Without a rule, all stay.');
export type Retention = z.infer<typeof retention>;

const verifyLevel = z.enum(['size', 'content', 'restore']);

const drill = z.object({
  image: z.string().optional().describe('Default: the image of the servers that were backed up.'),
  resources: resources.describe('Requests and limits of the server.'),
  volumeClaimSpec: passthrough<V1PersistentVolumeClaimSpec>()
    .optional()
    .describe("A temporary volume with room for a shard. Default: the node's own disk."),
});
export type Drill = z.infer<typeof drill>;

/** The fields that decide what a run saves, and so cannot change afterwards. */
const CONTENT_FIELDS = [
  'tables',
  'excludeTables',
  'partitions',
  'schemaOnly',
  'rbac',
  'skipObjectDisks',
] as const;

export const backupSpec = z
  .object({
    installation: installationName,
    storage: backupStorage.describe('Where backups are kept.'),
    schedule: z
      .string()
      .min(1)
      .optional()
      .describe('Five cron fields, or a word such as `@daily`. Without it: one backup, now.'),
    timeZone: z
      .string()
      .min(1)
      .optional()
      .describe('Time zone of `schedule` and `retention`. Default: `UTC`.'),
    suspend: z
      .boolean()
      .optional()
      .describe('Pause the schedule. The `run-now` annotation still starts a run.'),
    retention: retention.optional(),
    deletionPolicy: z
      .enum(['Retain', 'Delete'])
      .optional()
      .describe('Whether deleting this resource deletes its backups from the storage. Default: `Retain`.'),
    pruneGraceSeconds: int32
      .optional()
      .describe('After a deletion, unused files younger than this stay. Default: one day.'),
    verify: verifyLevel
      .optional()
      .describe(
        "Check each run: its files' `size`, their `content`, or by a `restore` into a throwaway server.",
      ),
    drill: drill.optional().describe('The throwaway server of `verify: restore`.'),
    ...filters,
    skipObjectDisks: z
      .boolean()
      .optional()
      .describe('Leave out tables on object-storage or encrypted disks.'),
    applyPatches: z
      .boolean()
      .optional()
      .describe('First write lightweight UPDATEs into the parts. Without it they fail the run.'),
    mutationWaitSeconds: int32.optional().describe('How long to wait for unfinished mutations. Default: 60.'),
    repair: z
      .boolean()
      .optional()
      .describe('Read back the files that a run reuses, and replace damaged ones. On after a failed check.'),
    job: jobOptions.optional().describe('Settings of the Jobs.'),
  })
  .meta(
    rules({
      'installation cannot change': 'self.installation == oldSelf.installation',
      'a single backup cannot become a schedule, nor a schedule a single backup':
        'has(self.schedule) == has(oldSelf.schedule)',
      'timeZone, suspend and retention need a schedule':
        'has(self.schedule) || !(has(self.timeZone) || has(self.suspend) || has(self.retention))',
      'a single backup cannot move to another place': `has(self.schedule) || (${SAME_LOCATION})`,
      'what a single backup holds cannot change': `has(self.schedule) || (${unchanged(CONTENT_FIELDS)})`,
    }),
  )
  .describe('A backup of every shard: once, or on a schedule.');
export type BackupSpec = z.infer<typeof backupSpec>;

const verification = z
  .object({
    level: verifyLevel.describe('What was checked.'),
    request: z.string().optional().describe('The `verify-now` annotation that asked for it.'),
    round: z.int().describe('Counts the checks of this run.'),
    phase: z.enum(['Running', 'Passed', 'Failed']).describe('The result of the check, or `Running`.'),
    ...timing,
    shards: tasks.describe('One entry a shard.'),
  })
  .describe('The latest check of this run.');
export type Verification = z.infer<typeof verification>;

export const backupStatus = z
  .object({
    ...commonStatus,
    phase: z
      .enum(['Pending', 'Running', 'Completed', 'Failed', 'Scheduled', 'Suspended'])
      .optional()
      .describe('A run ends `Completed` or `Failed`. A schedule is `Scheduled`, `Suspended` or `Running`.'),
    ...timing,
    rows: z.int().optional().describe("Rows in all shards; a schedule shows its newest good run's."),
    bytes: z.int().optional().describe('Size of all shards.'),
    uploadedBytes: z.int().optional().describe('Bytes that were sent.'),
    size: z.string().optional().describe('`bytes`, in readable units.'),
    uploaded: z.string().optional().describe('`uploadedBytes`, in readable units.'),
    lastSuccessTime: z.string().optional().describe('When the data of the newest good run was frozen.'),
    lastVerifiedTime: z.string().optional().describe('When a check last passed.'),
    error: z.string().optional().describe('Why the run, or the last run of a schedule, failed.'),
    run: runSummary.optional().describe('The manifest in the storage.'),
    server: serverFacts.optional().describe('The servers that were backed up.'),
    preparation: tasks.describe('Makes a storage volume writable.'),
    shards: tasks.describe('One entry a shard.'),
    cleanup: tasks.describe('Removes what killed or failed attempts left.'),
    deletion: tasks.describe('Removes the run from the storage.'),
    verification: verification.optional(),
    lastScheduleTime: z.string().optional().describe('The last time on the schedule that got a run.'),
    nextRunTime: z.string().optional().describe('The next time on the schedule.'),
    lastRunNow: z.string().optional().describe('The last `run-now` annotation that got a run.'),
    lastRun: z.string().optional().describe("Name of a schedule's newest run."),
    lastGoodRun: z.string().optional().describe('Name of its newest run that can be restored.'),
    runs: z.int().optional().describe('How many of its runs can be restored.'),
  })
  .describe('What the operator has observed.');
export type BackupStatus = z.infer<typeof backupStatus>;

export const backupResource = z.object({ metadata: objectMeta, spec: backupSpec });
