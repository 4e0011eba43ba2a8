// Computes a backup schedule's status from its runs.
import type { BackupStatus } from '../../crds/backup.ts';
import { type Backup, isRestorable, stateOf } from '../backup/runs.ts';
import { timestamp, type Readiness } from '../conditions.ts';
import { type Report, stalled } from '../jobs/report.ts';
import type { Calendar } from '../../crds/calendar.ts';
import { handledTriggers, unrepairedDamage } from './plan.ts';

const readyOf = (run: Backup | undefined): { reason: string; message: string } | undefined =>
  run?.status?.conditions?.[0];
const isStalled = ({ status }: Backup): boolean =>
  status?.conditions?.some(({ type }) => type === 'Stalled') ?? false;

/** A schedule's status, from its runs, newest first. It is ready unless its newest finished run is bad, or damage awaits repair. */
export function scheduleReport(
  schedule: Backup,
  all: Backup[],
  calendar: Calendar,
  now: number,
): Report<BackupStatus> {
  const { suspend } = schedule.spec;
  const runs = all.filter(({ metadata }) => !metadata.deletionTimestamp);
  const active = runs.find((run) => stateOf(run) === 'active');
  const restorable = runs.filter(isRestorable);
  const { rows, bytes, uploadedBytes, size, uploaded, durationSeconds, lastSuccessTime } =
    restorable[0]?.status ?? {};
  const nextRunTime = suspend ? undefined : timestamp(calendar.next(now));
  const verified = runs
    .filter((run) => stateOf(run) !== 'damaged')
    .flatMap(({ status }) => status?.lastVerifiedTime ?? []);

  const finished = runs.find((run) => !['active', 'checking'].includes(stateOf(run)));
  const troubled = [
    active,
    finished,
    unrepairedDamage(runs),
    ...all.filter((run) => !runs.includes(run)),
  ].find((run) => run && isStalled(run));
  const trouble = troubled && `${troubled.metadata.name}: ${readyOf(troubled)!.message}`;
  const phase = active ? 'Running' : suspend ? 'Suspended' : 'Scheduled';
  const message = active
    ? `${active.metadata.name}: ${readyOf(active)?.message ?? 'starting'}`
    : nextRunTime
      ? `the next run is at ${nextRunTime}`
      : 'spec.suspend is on';
  const reason = readyOf(troubled)?.reason;
  const readiness: Readiness = trouble
    ? stalled(reason === 'Failed' ? 'LastRunFailed' : reason!, trouble)
    : { state: 'ready', reason: phase, message };
  return {
    readiness,
    changes: {
      ...handledTriggers(schedule, all),
      ...{ rows, bytes, uploadedBytes, size, uploaded, durationSeconds, lastSuccessTime, nextRunTime },
      phase,
      lastVerifiedTime: verified.sort().at(-1),
      lastRun: runs[0]?.metadata.name,
      lastGoodRun: restorable[0]?.metadata.name,
      runs: restorable.length,
      error: trouble,
    },
  };
}
