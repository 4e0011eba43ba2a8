// Decides when a backup schedule starts its next run, and with which spec.
import { locationOf } from '../../crds/backup-storage.ts';
import type { BackupSpec, BackupStatus } from '../../crds/backup.ts';
import { shorten } from '../../render/model/names.ts';
import { ANNOTATION, LABEL } from '../../render/objects/labels.ts';
import { ownerReferences } from '../../render/objects/metadata.ts';
import { isBeingDeleted } from '../backup/deletion.ts';
import { type Backup, scheduleLabel, stateOf } from '../backup/runs.ts';
import { timestamp } from '../conditions.ts';
import type { Calendar } from '../../crds/calendar.ts';

/**
 * The last scheduled time and `run-now` request that got a run. Each run records its own trigger, so none is lost if
 * a status write fails.
 */
export function handledTriggers(
  { metadata, status }: Backup,
  runs: Backup[],
): Pick<BackupStatus, 'lastScheduleTime' | 'lastRunNow'> {
  const request = metadata.annotations?.[ANNOTATION.runNow];
  const times = [
    status?.lastScheduleTime,
    ...runs.map((run) => run.metadata.annotations?.[ANNOTATION.scheduledFor]),
  ];
  const isAnswered = request !== undefined && runs[0]?.metadata.annotations?.[ANNOTATION.runNow] === request;
  return {
    lastScheduleTime: times
      .filter((time) => time !== undefined)
      .sort()
      .at(-1),
    lastRunNow: isAnswered ? request : status?.lastRunNow,
  };
}

/** The run to start now, if any. `runs` are newest first. */
export function nextRun(
  schedule: Backup,
  runs: Backup[],
  calendar: Calendar,
  now: number,
): Backup | undefined {
  if (runs.some(holdsUpNextRun)) return undefined;
  const { metadata, spec } = schedule;
  const { lastScheduleTime = metadata.creationTimestamp!, lastRunNow } = handledTriggers(schedule, runs);
  const due = spec.suspend ? undefined : calendar.due(Date.parse(lastScheduleTime), now);
  const request = metadata.annotations?.[ANNOTATION.runNow];
  const isRequested = request !== undefined && request !== lastRunNow;
  if (due === undefined && !isRequested) return undefined;

  const stamp = timestamp(due ?? now)
    .replace(/[-:Z]/g, '')
    .replace('T', '-');
  const { schedule: _, timeZone, suspend, retention, ...inherited } = spec;
  return {
    apiVersion: schedule.apiVersion,
    kind: schedule.kind,
    metadata: {
      namespace: metadata.namespace,
      name: `${shorten(metadata.name, 80)}-${due === undefined ? stamp : stamp.slice(0, -2)}`,
      labels: { [LABEL.schedule]: scheduleLabel(metadata.name) },
      annotations: {
        ...(due !== undefined && { [ANNOTATION.scheduledFor]: timestamp(due) }),
        ...(isRequested && { [ANNOTATION.runNow]: request }),
      },
      ownerReferences: ownerReferences(schedule, metadata),
    },
    spec: { ...inherited, ...(unrepairedDamage(runs) && { repair: true }) },
  };
}

/**
 * A damaged run that no later run has repaired. Runs share files, so each new run uses `repair` until one has
 * completed.
 */
export function unrepairedDamage(runs: Backup[]): Backup | undefined {
  const madeAt = runs.find(({ status }) => status?.phase === 'Completed')?.metadata.creationTimestamp ?? '';
  return runs.find(
    (run) => stateOf(run) === 'damaged' && madeAt <= (run.status?.verification?.completionTime ?? madeAt),
  );
}

/**
 * Whether the next run must wait for this one. Runs do not overlap, and a prune gets its turn between two. A stuck
 * deletion delays nothing.
 */
function holdsUpNextRun(run: Backup): boolean {
  if (!run.metadata.deletionTimestamp) return stateOf(run) === 'active';
  const [deletion] = run.status?.deletion ?? [];
  return isBeingDeleted(run) && deletion !== undefined && !deletion.failures;
}

/** A run's spec, with what must follow its schedule: how the storage is reached, and what a deletion means. */
export function syncedSpec({ spec: schedule }: Backup, { spec: run }: Backup): BackupSpec {
  const { deletionPolicy, pruneGraceSeconds, job, drill, storage } = schedule;
  const reach = locationOf(storage) === locationOf(run.storage) && { storage, job };
  return JSON.parse(
    JSON.stringify({ ...run, deletionPolicy, pruneGraceSeconds, drill, ...reach }),
  ) as BackupSpec;
}
