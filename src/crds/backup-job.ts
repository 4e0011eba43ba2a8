// The schemas that ClickHouseBackup and ClickHouseRestore share: Job settings, table filters and task statuses.
import type { V1ResourceRequirements, V1Toleration } from '@kubernetes/client-node';
import { z } from 'zod';
import { int32, passthrough, stringMap } from './common.ts';

export const resources = passthrough<V1ResourceRequirements>().optional();
const pullSecrets = z.array(z.object({ name: z.string().describe('Name of the Secret.') })).optional();
const tolerations = z.array(passthrough<V1Toleration>()).optional();

export const jobOptions = z.object({
  resources: resources.describe('Requests and limits of the container.'),
  serviceAccountName: z
    .string()
    .optional()
    .describe('Service account of the pods, for IRSA or Pod Identity.'),
  priorityClassName: z.string().optional().describe('Priority of the pods.'),
  imagePullSecrets: pullSecrets.describe("Pull secrets for Granule's image."),
  tolerations: tolerations.describe("Tolerations to add to those of the server's pod."),
  labels: stringMap.optional().describe('Labels for the Jobs and their pods.'),
  annotations: stringMap.optional().describe('Annotations for the Jobs and their pods.'),
  deadlineSeconds: int32
    .min(1)
    .optional()
    .describe('The longest that one attempt may take. Default: no limit.'),
  retries: z
    .int()
    .min(0)
    .max(20)
    .optional()
    .describe('Further attempts after a retryable failure. Default: 3.'),
});
export type JobOptions = z.infer<typeof jobOptions>;

const taskPhase = z.enum(['Pending', 'Running', 'Completed', 'Failed']);

/** One piece of work, and the Jobs that have attempted it. */
export const task = z.object({
  name: z.string().describe('The shard, as `cluster/shard`; or the host or the step.'),
  phase: taskPhase.describe('`Completed` and `Failed` are final.'),
  host: z.string().optional().describe('The host that the last Job worked on.'),
  job: z.string().optional().describe('Name of the Job, while it runs.'),
  since: z.string().optional().describe('When it entered this phase.'),
  failures: z.int().optional().describe('Attempts that have failed.'),
  failedOn: z.array(z.string()).optional().describe('The hosts on which attempts have failed.'),
  killedOn: z.array(z.string()).optional().describe('Hosts where an attempt could not clean up.'),
  progress: z.string().optional().describe('What the Job last reported.'),
  error: z.string().optional().describe("The Job's own error, or what is waited for."),
  damaged: z.boolean().optional().describe('The fault is in the stored backup.'),
  tables: z.int().optional().describe('Number of tables.'),
  rows: z.int().optional().describe('Number of rows.'),
  bytes: z.int().optional().describe('Size of the data.'),
  uploadedBytes: z.int().optional().describe('Bytes that were sent.'),
  uploadedBlobs: z.int().optional().describe('Large files that the storage did not have yet.'),
  replacedRows: z.int().optional().describe('Rows that a restore removed.'),
  keptTables: z.array(z.string()).optional().describe('The tables in which the replaced rows are kept.'),
  after: z
    .array(z.string())
    .optional()
    .describe('Shards that are restored first, because this one shares tables with them.'),
  warnings: z.array(z.string()).optional().describe("The Job's warnings."),
});
export type Task = z.infer<typeof task>;
export const tasks = z.array(task).optional();

/** What the storage says of a finished run. */
export const runSummary = z.object({
  name: z.string().describe('Name of the run in the storage.'),
  source: z.string().describe('The installation that it was taken from, as `namespace.name`.'),
  time: z.string().describe('When the first shard was frozen.'),
  freezeSpreadMs: z.int().describe('Time from the first shard to be frozen to the last.'),
  clusters: z
    .array(
      z.object({
        name: z.string().describe('Name of the cluster.'),
        shards: z.int().describe('Number of its shards.'),
      }),
    )
    .describe('The clusters and shards of the run.'),
});
export type RunSummary = z.infer<typeof runSummary>;

export const installationName = z
  .string()
  .min(1)
  .max(253)
  .describe('Name of a ClickHouseInstallation in the same namespace.');

// The lists are bounded, because the API server estimates the cost of a CEL rule from the largest value that it could
// meet.
const patterns = z.array(z.string().min(1).max(1024)).min(1).max(1000).optional();

export const filters = {
  tables: patterns.describe('Patterns such as `db.*`. Default: every table.'),
  excludeTables: patterns.describe('Patterns of tables to leave out, even if `tables` matches them.'),
  partitions: patterns.describe(
    'Each as for `--partitions`: ids, values or tuples. Default: every partition.',
  ),
  schemaOnly: z.boolean().optional().describe('Leave the rows out.'),
  rbac: z.boolean().optional().describe('Include the users, roles and policies that were made by SQL.'),
};

export const timing = {
  startTime: z.string().optional().describe('When the work began.'),
  completionTime: z.string().optional().describe('When it ended.'),
  durationSeconds: z.int().optional().describe('How long it took.'),
};

export const serverFacts = z.object({
  image: z.string().describe('Image of the servers.'),
  user: z.int().describe("ID of the user that owns the servers' files."),
  group: z.int().describe("ID of the group that owns the servers' files."),
  tolerations: tolerations.describe("Tolerations of the servers' pods."),
  imagePullSecrets: pullSecrets.describe("Pull secrets for the servers' image."),
});
export type ServerFacts = z.infer<typeof serverFacts>;
