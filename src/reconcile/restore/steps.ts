// The steps of a running ClickHouseRestore, and the Job that each runs on each host.
import type { Task } from '../../crds/backup-job.ts';
import type { RestoreStatus } from '../../crds/restore.ts';
import type { JobWork } from '../../render/jobs/job.ts';
import { restoreFlags } from '../../render/jobs/options.ts';
import { flags } from '../../render/jobs/part.ts';
import { withServerVolumes } from '../../render/jobs/server.ts';
import { storageParts } from '../../render/jobs/storage.ts';
import { backupsOf, installationOf, type Restore, runningRestores } from '../backup/runs.ts';
import type { Context } from '../context.ts';
import type { LiveHost } from '../installation/observe/live-host.ts';
import { jobServer, serverUrl } from '../jobs/job-server.ts';
import { TargetInstallation } from '../jobs/target-installation.ts';
import { recordWarnings, type Report, stalled, reconciling } from '../jobs/report.ts';
import type { JobRunner } from '../jobs/runner.ts';
import { allEnded, describeProgress, newTask, timingSince, total, firstError } from '../jobs/task.ts';
import { Wait } from '../jobs/wait.ts';
import type { ClusterCache } from '../cluster-cache.ts';

/**
 * A dry run on every shard comes first, so that a refusal costs no download. Then every host stages its tables,
 * so that none swaps until all can. A shard's first replica swaps the Replicated tables; the others follow it.
 */
const STEPS = [
  { field: 'checks', id: 'check', noun: 'shard', reason: 'Checking' },
  { field: 'staging', id: 'stage', noun: 'host', reason: 'Restoring' },
  { field: 'shards', id: 'load', noun: 'shard', reason: 'Restoring' },
  { field: 'replicas', id: 'follow', noun: 'replica', reason: 'Replicating' },
  { field: 'discards', id: 'discard', noun: 'host', reason: 'Restoring' },
] as const;
type StepField = (typeof STEPS)[number]['field'];

/** Takes the next step of a running restore, and returns the new status. */
export async function proceed(
  context: Context,
  restore: Restore,
  runner: JobRunner,
): Promise<Report<RestoreStatus>> {
  const status = { ...restore.status };
  const target = TargetInstallation.of(context, installationOf(restore));
  for (const { field, id, noun, reason } of STEPS) {
    const names = status[field] ? [] : taskNames(status, field);
    if (names.length > 0) {
      const isFirstChange = field === 'staging' || (field === 'shards' && !status.staging);
      const obstacle = isFirstChange ? otherWork(context.cache, restore) : undefined;
      if (obstacle) return { readiness: reconciling('Waiting', obstacle.message), changes: status };
      status[field] = names.map(newTask);
    }
    if (!status[field]) continue;
    const work = (task: Task): JobWork | Wait =>
      target instanceof Wait ? target : workOf(restore, target, field, task);
    const after = ({ name }: Task): string[] =>
      status.checks!.find((check) => check.name === name)?.after ?? [];
    const tasks = await runner.advance({ id, work, ...(field === 'shards' && { after }) }, status[field]);
    status[field] = tasks;
    if (!allEnded(tasks))
      return { readiness: reconciling(reason, describeProgress(tasks, noun)), changes: status };
  }
  const error = failureOf(status);
  if (error) {
    return {
      readiness: stalled('Failed', error),
      changes: { ...status, ...timingSince(status.startTime), phase: 'Failed', error },
    };
  }
  const { staging = [], shards = [], replicas = [] } = status;
  await recordWarnings(context, restore, [...staging, ...shards, ...replicas]);
  const totals = {
    rows: total(shards, 'rows'),
    bytes: total(shards, 'bytes'),
    replacedRows: total(shards, 'replacedRows'),
  };
  const message = `${totals.rows} rows from ${status.run!.name}, counted on ${shards.length + replicas.length} hosts`;
  return {
    readiness: { state: 'ready', reason: 'Completed', message },
    changes: { ...status, ...totals, replicas, ...timingSince(status.startTime), phase: 'Completed' },
  };
}

/** The tasks of a step, given how the earlier steps ended. A step without any is skipped. */
export function taskNames(status: RestoreStatus, step: StepField): string[] {
  const { layout = [], checks = [], staging = [], shards, replicas = [] } = status;
  const allCompleted = (tasks: Task[]): boolean => tasks.every(({ phase }) => phase === 'Completed');
  const hosts = layout.flatMap((entry) => entry.hosts);
  switch (step) {
    case 'checks':
      return layout.map(({ shard }) => shard);
    case 'staging':
      // A single host stages and swaps in one Job. An older operator, which had no staging step, may already have
      // begun the shards.
      return allCompleted(checks) && hosts.length > 1 && !shards ? hosts : [];
    case 'shards':
      return allCompleted([...checks, ...staging]) ? layout.map(({ shard }) => shard) : [];
    case 'replicas':
      // A shard whose first replica has swapped is finished even if another shard failed.
      return layout.flatMap((entry, index) =>
        shards?.[index]?.phase === 'Completed' ? entry.hosts.slice(1) : [],
      );
    case 'discards': {
      const leads = shards ? layout.map((entry) => entry.hosts[0]) : [];
      const haveBegun = [...leads, ...replicas.map(({ name }) => name)];
      return staging.map(({ name }) => name).filter((name) => !haveBegun.includes(name));
    }
  }
}

function failureOf({
  checks = [],
  staging = [],
  shards = [],
  replicas = [],
  layout = [],
}: RestoreStatus): string | undefined {
  const error = firstError(shards) ?? firstError(replicas, 'replica');
  if (!error) return firstError(checks) ?? firstError(staging, 'host');
  const failed = [...shards, ...replicas].filter(({ phase }) => phase === 'Failed').map(({ name }) => name);
  const hosts = failed.flatMap((name) => layout.find(({ shard }) => shard === name)?.hosts ?? name);
  return `${error}. Some tables may not be restored on ${hosts.join(', ')}`;
}

/** A Wait for another backup or restore that began on the same servers at the same moment. */
function otherWork(cache: ClusterCache, restore: Restore): Wait | undefined {
  const installation = installationOf(restore);
  const other =
    backupsOf(cache, installation).find(
      ({ spec, status }) => !spec.schedule && status?.phase === 'Running',
    ) ?? runningRestores(cache, installation).find(({ metadata }) => metadata.name < restore.metadata.name);
  return other && new Wait(`${other.kind} "${other.metadata.name}" is running`);
}

function workOf(
  { metadata, spec, status }: Restore,
  target: TargetInstallation,
  step: StepField,
  { name }: Task,
): JobWork | Wait {
  const { layout = [], run, storage } = status!;
  const { shard, hosts } = layout.find((entry) => entry.shard === name || entry.hosts.includes(name))!;
  const isFollower = hosts.indexOf(name) > 0;
  const isAlone = isFollower || step === 'discards';
  const found = (isAlone ? [name] : hosts).map((host) => target.runningHost(host));
  const [host, ...peers] = found.filter((each): each is LiveHost => !(each instanceof Wait));
  const missing = found.find((each) => each instanceof Wait);
  if (missing || !host) return missing!;
  const args = flags({
    source: run!.source,
    shards: layout.map((entry) => entry.shard).join(','),
    shard,
    'restore-id': metadata.uid,
    'dry-run': step === 'checks',
    'stage-only': step === 'staging',
    'discard-staged': step === 'discards',
    follower: isFollower,
    peer: peers.map((peer) => serverUrl(target, peer)),
    neighbour: [...(isAlone ? [] : target.shards)].flatMap(([other, servers]) =>
      other === shard ? [] : servers.map((server) => `${other}=${serverUrl(target, server)}`),
    ),
  });
  return {
    command: 'restore',
    run: run!.name,
    host: host.name,
    parts: [
      { args: [...args, ...restoreFlags(spec)] },
      ...withServerVolumes(jobServer(target, host)),
      ...storageParts(storage!),
    ],
  };
}
