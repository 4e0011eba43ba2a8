// The reconciler of a ClickHouseBackup that has a schedule.
import { isDeepStrictEqual } from 'node:util';
import { backupResource, type BackupSpec } from '../../crds/backup.ts';
import { parseWith } from '../../crds/problems.ts';
import { hasStatus, ignoring } from '../../kube/api.ts';
import type { Readiness } from '../conditions.ts';
import type { Context } from '../context.ts';
import { setFinalizer } from '../finalizers.ts';
import { FINALIZER } from '../backup/deletion.ts';
import { type Backup, installationOf, restoreOf, runsOf, stateOf, timeOf } from '../backup/runs.ts';
import { TargetInstallation } from '../jobs/target-installation.ts';
import { publish, refusal, stalled, reconciling } from '../jobs/report.ts';
import { checkStorage, refuseUnshareableVolumes } from '../jobs/storage.ts';
import { Wait } from '../jobs/wait.ts';
import type { ClusterCache } from '../cluster-cache.ts';
import { Calendar } from '../../crds/calendar.ts';
import { syncedSpec, nextRun } from './plan.ts';
import { expired } from './retention.ts';
import { scheduleReport } from './status.ts';

const RECHECK_MS = 60_000;
const RECHECK_OBSTACLE_MS = 5000;

/** Deletes the runs that have expired, starts the one that is due, and sums them up. */
export async function reconcileSchedule(context: Context, given: Backup): Promise<number | undefined> {
  const { cache } = context;
  if (given.metadata.deletionTimestamp) return void (await release(cache, given));
  const mayDelete = [given, ...runsOf(cache, given)].some(
    ({ metadata, spec }) => spec.deletionPolicy === 'Delete' && !metadata.deletionTimestamp,
  );
  const schedule = await setFinalizer(cache.backups, given, FINALIZER, mayDelete);
  let calendar: Calendar;
  try {
    parseWith(backupResource, schedule);
    calendar = new Calendar(schedule.spec.schedule!, schedule.spec.timeZone);
  } catch (error) {
    return void (await publish(context, cache.backups, schedule, {
      readiness: refusal(error),
      changes: { nextRunTime: undefined },
    }));
  }
  const obstacle = await obstacleTo(context, schedule);
  let refused: Readiness | undefined;
  const noteRefusal = (error: unknown): undefined => {
    if (!hasStatus(error, 400, 403, 422)) throw error;
    refused = stalled('Refused', error.message);
  };
  const hasExpired = await maintainRuns(context, schedule, calendar).catch(noteRefusal);
  const now = Date.now();
  // A run that has just expired wakes the schedule again, once its deletion has begun.
  const run = obstacle || hasExpired ? undefined : nextRun(schedule, runsOf(cache, schedule), calendar, now);
  if (run) await ignoring([409], cache.backups.create(run)).catch(noteRefusal);

  const report = scheduleReport(schedule, runsOf(cache, schedule), calendar, now);
  await publish(context, cache.backups, schedule, {
    ...report,
    readiness: obstacle ?? refused ?? report.readiness,
  });
  return Math.min(calendar.next(now) - now + 10, obstacle ? RECHECK_OBSTACLE_MS : RECHECK_MS);
}

/** Lets a deleted schedule go. Its runs are deleted a moment later, so they first get its final `deletionPolicy`. */
async function release(cache: ClusterCache, schedule: Backup): Promise<void> {
  const { deletionPolicy } = schedule.spec;
  for (const run of runsOf(cache, schedule)) {
    if (deletionPolicy !== 'Delete' && run.spec.deletionPolicy === 'Delete' && !run.status?.deletion)
      await rewrite(cache, run, { ...run.spec, deletionPolicy }, run.metadata.finalizers);
  }
  await setFinalizer(cache.backups, schedule, FINALIZER, false);
}

/** What would stop every run, so that it is known before the first is due. */
async function obstacleTo(context: Context, schedule: Backup): Promise<Readiness | undefined> {
  const target = TargetInstallation.of(context, installationOf(schedule));
  if (target instanceof Wait) return reconciling('Waiting', target.message);
  try {
    refuseUnshareableVolumes(target);
    await checkStorage(context.cache, schedule.metadata.namespace, schedule.spec.storage, target);
    return undefined;
  } catch (error) {
    return refusal(error);
  }
}

/** Deletes the expired runs, and updates the specs of the others. Resolves to whether a run has expired. */
async function maintainRuns(
  { cache, events }: Context,
  schedule: Backup,
  calendar: Calendar,
): Promise<boolean> {
  const runs = runsOf(cache, schedule).filter(({ metadata }) => !metadata.deletionTimestamp);
  const facts = runs.map((run) => ({
    run,
    time: timeOf(run),
    state: stateOf(run),
    inUse: restoreOf(cache, run) !== undefined,
    rows: Object.fromEntries((run.status?.shards ?? []).map(({ name, rows = 0 }) => [name, rows])),
  }));
  const toDelete = new Set(expired(facts, schedule.spec.retention ?? {}, calendar).map(({ run }) => run));
  for (const run of runs) {
    const spec = syncedSpec(schedule, run);
    if (!toDelete.has(run)) {
      if (!isDeepStrictEqual(spec, run.spec)) await rewrite(cache, run, spec, run.metadata.finalizers);
      continue;
    }
    const finalizers = [...new Set([...(run.metadata.finalizers ?? []), FINALIZER])];
    const marked =
      stateOf(run) === 'failed'
        ? run
        : await rewrite(cache, run, { ...spec, deletionPolicy: 'Delete' }, finalizers);
    await cache.backups.delete(marked);
    await events.record(schedule, {
      type: 'Normal',
      reason: 'Expired',
      message: `deleting ${run.metadata.name}`,
    });
  }
  return toDelete.size > 0;
}

async function rewrite(
  cache: ClusterCache,
  run: Backup,
  spec: BackupSpec,
  finalizers: string[] = [],
): Promise<Backup> {
  return (await cache.backups.patch(run.metadata, [
    // A newer version is a conflict.
    { op: 'replace', path: '/metadata/resourceVersion', value: run.metadata.resourceVersion },
    { op: 'add', path: '/metadata/finalizers', value: finalizers },
    { op: 'replace', path: '/spec', value: spec },
  ])) as Backup;
}
