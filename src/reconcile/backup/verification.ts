// Verifies a completed ClickHouseBackup: by size, by content, or by a drill, which is a restore into a temporary
// server.
import type { Task } from '../../crds/backup-job.ts';
import type { BackupStatus, Verification } from '../../crds/backup.ts';
import { drillServer } from '../../render/jobs/drill.ts';
import type { JobWork } from '../../render/jobs/job.ts';
import { flags } from '../../render/jobs/part.ts';
import { withoutServerVolumes } from '../../render/jobs/server.ts';
import { storageParts } from '../../render/jobs/storage.ts';
import { ANNOTATION } from '../../render/objects/labels.ts';
import { conditionOf, timestamp, type Readiness } from '../conditions.ts';
import { type Report, stalled, reconciling } from '../jobs/report.ts';
import type { JobRunner } from '../jobs/runner.ts';
import { allEnded, describeProgress, newTask, timingSince, firstError } from '../jobs/task.ts';
import { type Backup, installationOf, needsCheck, runNameOf, sourceOf } from './runs.ts';

/** Each drill holds a whole shard on a node's disk. */
const DRILLS_AT_ONCE = 2;
const QUOTED_WARNINGS = 4;
/** The warnings that a table was left out, which are quoted first. */
const LEFT_OUT = /is not saved|not saved, because|only its definition is saved/;

/** Takes the next step of a completed run's verification, and returns the new status. */
export async function verify(backup: Backup, runner: JobRunner): Promise<Report<BackupStatus>> {
  const status = backup.status!;
  const verification = await advance(backup, runner);
  const saved = `${status.rows} rows in ${status.shards!.length} shard${status.shards!.length === 1 ? '' : 's'}`;
  const caveat = describeWarnings(status.shards!);
  if (!verification) return { readiness: { state: 'ready', reason: 'Completed', message: saved + caveat } };

  const { phase, level, shards = [], completionTime, durationSeconds } = verification;
  const readiness: Readiness = {
    Running: reconciling('Verifying', describeProgress(shards)),
    Failed: stalled('VerificationFailed', firstError(shards) ?? ''),
    Passed: {
      state: 'ready',
      reason: 'Verified',
      message: `${saved}, verified by ${level} in ${durationSeconds} s${caveat}`,
    } as const,
  }[phase];
  const holds = ({ Running: 'Unknown', Failed: 'False', Passed: 'True' } as const)[phase];
  return {
    readiness,
    changes: { verification, ...(phase === 'Passed' && { lastVerifiedTime: completionTime }) },
    conditions: [conditionOf(backup, 'Verified', holds, readiness)],
  };
}

/** A check proves only what was saved, so the condition also quotes the warnings, which name what was not. */
function describeWarnings(shards: Task[]): string {
  const all = shards.flatMap(({ name, warnings = [] }) => warnings.map((text) => `shard ${name}: ${text}`));
  if (all.length === 0) return '';
  all.sort((a, b) => Number(LEFT_OUT.test(b)) - Number(LEFT_OUT.test(a)));
  const more = all.length > QUOTED_WARNINGS ? '; the rest is in status.shards' : '';
  return `, with warnings: ${all.slice(0, QUOTED_WARNINGS).join('; ')}${more}`;
}

async function advance(backup: Backup, runner: JobRunner): Promise<Verification | undefined> {
  const { metadata, spec, status = {} } = backup;
  const last = status.verification;
  if (last?.phase !== 'Running') {
    if (!needsCheck(backup)) return last;
    return {
      level: spec.verify ?? 'content',
      request: metadata.annotations?.[ANNOTATION.verifyNow],
      round: (last?.round ?? 0) + 1,
      phase: 'Running',
      startTime: timestamp(),
      shards: status.shards!.map(({ name }) => newTask(name)),
    };
  }
  const isDrill = last.level === 'restore';
  const work = (task: Task): JobWork => check(backup, last, task);
  const step = { id: `check${last.round % 10_000}`, work, atOnce: isDrill ? DRILLS_AT_ONCE : undefined };
  const shards = await runner.advance(step, last.shards!);
  if (!allEnded(shards)) return { ...last, shards };
  const compared = isDrill ? shards.map((task, index) => withRowsOf(status.shards![index]!, task)) : shards;
  const phase = compared.every((task) => task.phase === 'Completed') ? 'Passed' : 'Failed';
  return { ...last, ...timingSince(last.startTime), phase, shards: compared };
}

/** Fails a drill that restored another number of rows than were saved. */
function withRowsOf(saved: Task, drilled: Task): Task {
  if (drilled.phase !== 'Completed' || drilled.rows === saved.rows) return drilled;
  return {
    ...drilled,
    phase: 'Failed',
    damaged: true,
    error: `${drilled.rows} rows came back of ${saved.rows}`,
  };
}

function check(backup: Backup, { level }: Verification, { name }: Task): JobWork {
  const { spec, status } = backup;
  const server = status!.server!;
  const args = flags({
    source: sourceOf(installationOf(backup)),
    shard: name,
    deep: level === 'content',
    isolated: level === 'restore',
  });
  const parts = [{ args }, withoutServerVolumes(server), ...storageParts(spec.storage)];
  return level === 'restore'
    ? { command: 'restore', run: runNameOf(backup), parts: [...parts, drillServer(server, spec.drill)] }
    : { command: 'verify', run: runNameOf(backup), parts };
}
