// Advances a running ClickHouseBackup: saves its shards, cleans up, and records the result.
import type { BackupStatus } from '../../crds/backup.ts';
import { formatBytes } from '../../kube/quantity.ts';
import { timestamp } from '../conditions.ts';
import type { Context } from '../context.ts';
import { TargetInstallation } from '../jobs/target-installation.ts';
import { recordWarnings, type Report, stalled, reconciling } from '../jobs/report.ts';
import type { JobRunner } from '../jobs/runner.ts';
import { allEnded, describeProgress, timingSince, total } from '../jobs/task.ts';
import { cleanUp } from './clean-up.ts';
import { type Backup, installationOf } from './runs.ts';
import { saveShards } from './save-shards.ts';

/** Takes the next step, and returns the new status. */
export async function proceed(
  context: Context,
  backup: Backup,
  runner: JobRunner,
): Promise<Report<BackupStatus>> {
  const target = TargetInstallation.of(context, installationOf(backup));
  const status = { ...backup.status };
  if (!status.error && !allEnded(status.shards)) {
    const wait = await saveShards(backup, status, target, runner);
    if (wait) return { readiness: reconciling('Running', wait.message), changes: status };
  }
  if (!(await cleanUp(backup, status, target, runner))) {
    const message = status.error ?? describeProgress(status.cleanup ?? []);
    return { readiness: reconciling('CleaningUp', message), changes: status };
  }

  const shards = status.shards ?? [];
  const leftovers = (status.cleanup ?? []).map((task) => ({
    ...task,
    warnings: task.error ? [`could not clean up: ${task.error}`] : task.warnings,
  }));
  await recordWarnings(context, backup, [...shards, ...leftovers]);
  Object.assign(status, timingSince(status.startTime));
  if (status.error)
    return { readiness: stalled('Failed', status.error), changes: { ...status, phase: 'Failed' } };
  const [rows, bytes, uploadedBytes] = [
    total(shards, 'rows'),
    total(shards, 'bytes'),
    total(shards, 'uploadedBytes'),
  ];
  return {
    readiness: reconciling('Running', describeProgress(shards)),
    changes: {
      ...status,
      ...{ rows, bytes, uploadedBytes, size: formatBytes(bytes), uploaded: formatBytes(uploadedBytes) },
      phase: 'Completed',
      lastSuccessTime: timestamp(Date.parse(status.run!.time)),
    },
  };
}
