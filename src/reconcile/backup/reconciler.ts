// The reconciler of ClickHouseBackup resources. A run is one backup of every shard; a schedule creates runs.
import { backupResource, type BackupStatus } from '../../crds/backup.ts';
import { parseWith } from '../../crds/problems.ts';
import { nameOf } from '../../kube/types.ts';
import type { Context } from '../context.ts';
import { setFinalizer } from '../finalizers.ts';
import { publish, refusal, type Report } from '../jobs/report.ts';
import { JobRunner } from '../jobs/runner.ts';
import { UNSHAREABLE } from '../jobs/storage.ts';
import { reconcileSchedule } from '../schedule/reconciler.ts';
import { begin } from './begin.ts';
import { deletesFromStorage, finalize, FINALIZER, isBeingDeleted } from './deletion.ts';
import type { Backup } from './runs.ts';
import { proceed } from './proceed.ts';
import { verify } from './verification.ts';

const RECHECK_MS = 5000;

/** Reconciles a schedule, or a run through its backup, its verification and its deletion. */
export async function reconcileBackup(context: Context, key: string): Promise<number | undefined> {
  const { backups } = context.cache;
  const given = backups.get(nameOf(key)) as Backup | undefined;
  if (!given || (given.metadata.deletionTimestamp && !isBeingDeleted(given))) return undefined;
  if (given.spec.schedule !== undefined) return reconcileSchedule(context, given);

  const isDeleted = isBeingDeleted(given);
  const backup = isDeleted ? given : await setFinalizer(backups, given, FINALIZER, deletesFromStorage(given));
  const runner = new JobRunner(context, backup);
  const report = isDeleted ? await finalize(context, backup, runner) : await advance(context, backup, runner);
  if (!report) return void (await setFinalizer(backups, backup, FINALIZER, false));
  await publish(context, backups, backup, report);
  await runner.deleteOtherJobs();
  const isAtRest =
    !isDeleted && report.readiness.state !== 'reconciling' && report.changes?.phase !== 'Pending';
  return isAtRest ? undefined : RECHECK_MS;
}

async function advance(context: Context, backup: Backup, runner: JobRunner): Promise<Report<BackupStatus>> {
  const { phase, conditions, error = '' } = backup.status ?? {};
  if (phase === 'Completed') return verify(backup, runner);
  if (phase === 'Failed')
    return { readiness: { state: 'stalled', reason: conditions?.[0]?.reason ?? 'Failed', message: error } };
  if (phase === 'Running') return proceed(context, backup, runner);
  try {
    parseWith(backupResource, backup);
    return await begin(context, backup);
  } catch (problem) {
    const readiness = refusal(problem);
    return {
      readiness,
      changes:
        readiness.reason === UNSHAREABLE
          ? { phase: 'Failed', error: readiness.message }
          : { phase: 'Pending' },
    };
  }
}
