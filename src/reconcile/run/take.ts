import type { Task } from '../../crds/backup-job.ts';
import type { BackupStatus } from '../../crds/backup.ts';
import { formatBytes } from '../../kube/quantity.ts';
import type { JobWork } from '../../render/jobs/job.ts';
import { createFlags } from '../../render/jobs/options.ts';
import { flags } from '../../render/jobs/part.ts';
import { apartFromServers, besideServer, onNodeOf, serverFacts } from '../../render/jobs/server.ts';
import { storageParts } from '../../render/jobs/storage.ts';
import { LABEL } from '../../render/objects/labels.ts';
import { timestamp } from '../conditions.ts';
import type { LiveHost } from '../installation/observe/live-host.ts';
import { Fleet, isInService } from '../jobs/fleet.ts';
import { recordWarnings, type Report, stalled, working } from '../jobs/report.ts';
import type { Runner } from '../jobs/runner.ts';
import { checkStorage } from '../jobs/storage.ts';
import {
  allEnded,
  describeProgress,
  hasEnded,
  newTask,
  timingSince,
  total,
  troubleOf,
} from '../jobs/task.ts';
import type { Context } from '../world.ts';
import { cleanUp } from './clean-up.ts';
import { WAIT_FOR_PRUNE } from './deletion.ts';
import { type Backup, hasWaited, installationOf, runNameOf, runningRestores, sourceOf } from './runs.ts';

const LONG_WAIT_MS = 10 * 60_000;

/** Starts a run once every shard has a host in service. The installation need not be whole: then a backup matters most. */
export async function begin(context: Context, backup: Backup): Promise<Report<BackupStatus>> {
  const wait = (message: string): Report<BackupStatus> => ({
    verdict: hasWaited(backup, LONG_WAIT_MS)
      ? stalled('WaitingTooLong', message)
      : working('Waiting', message),
    changes: { phase: 'Pending' },
  });
  const fleet = Fleet.of(context, installationOf(backup));
  if (typeof fleet === 'string') return wait(fleet);
  fleet.refuseUnshareableVolumes();
  await checkStorage(context.world, backup.metadata.namespace, backup.spec.storage, fleet);
  const [restore] = runningRestores(context.world, installationOf(backup));
  if (restore) return wait(`ClickHouseRestore "${restore.metadata.name}" is running`);
  const [down] = [...fleet.shards].find(([, hosts]) => !hosts.some(isInService)) ?? [];
  if (down) return wait(`shard ${down} has no replica in service`);
  if (fleet.shards.size === 0) return wait('no host is in service');

  const shards = [...fleet.shards.keys()].map(newTask);
  const changes: BackupStatus = {
    phase: 'Running',
    startTime: timestamp(),
    server: serverFacts(fleet.hosts.find(isInService)!.podSpec),
    preparation: backup.spec.storage.persistentVolumeClaim && [newTask('storage')],
    shards,
  };
  return { verdict: working('Running', describeProgress(shards)), changes };
}

/** Takes a running backup one move further. */
export async function take(context: Context, backup: Backup, runner: Runner): Promise<Report<BackupStatus>> {
  const fleet = Fleet.of(context, installationOf(backup));
  const status = { ...backup.status };
  if (!status.error && !allEnded(status.shards)) {
    const message = await saveShards(backup, status, fleet, runner);
    if (message) return { verdict: working('Running', message), changes: status };
  }
  if (!(await cleanUp(backup, status, fleet, runner))) {
    const message = status.error ?? describeProgress(status.cleanup ?? []);
    return { verdict: working('CleaningUp', message), changes: status };
  }

  const shards = status.shards ?? [];
  const leftovers = (status.cleanup ?? []).map((task) => ({
    ...task,
    warnings: task.error ? [`could not clean up: ${task.error}`] : task.warnings,
  }));
  await recordWarnings(context, backup, [...shards, ...leftovers]);
  Object.assign(status, timingSince(status.startTime));
  if (status.error)
    return { verdict: stalled('Failed', status.error), changes: { ...status, phase: 'Failed' } };
  const [rows, bytes, uploadedBytes] = [
    total(shards, 'rows'),
    total(shards, 'bytes'),
    total(shards, 'uploadedBytes'),
  ];
  return {
    verdict: working('Running', describeProgress(shards)),
    changes: {
      ...status,
      ...{ rows, bytes, uploadedBytes, size: formatBytes(bytes), uploaded: formatBytes(uploadedBytes) },
      phase: 'Completed',
      lastSuccessTime: timestamp(Date.parse(status.run!.time)),
    },
  };
}

/** Updates `status`. Resolves to the progress, or to undefined once the shards have ended. */
async function saveShards(
  backup: Backup,
  status: BackupStatus,
  fleet: Fleet | string,
  runner: Runner,
): Promise<string | undefined> {
  if (!allEnded(status.preparation)) {
    const work = (): JobWork | string => (typeof fleet === 'string' ? fleet : preparation(backup, fleet));
    status.preparation = await runner.advance({ id: 'prepare', work }, status.preparation!);
    if (!allEnded(status.preparation)) return troubleOf(status.preparation, 'the') ?? 'preparing the storage';
  }
  status.error = troubleOf(status.preparation ?? [], 'the');
  if (status.error) return undefined;

  const hasUntriedReplica = ({ name, failedOn }: Task): boolean =>
    typeof fleet !== 'string' &&
    (fleet.shards.get(name) ?? []).some((host) => isInService(host) && !failedOn?.includes(host.name));
  // The warning about a chosen replica replaces that about the one of an earlier attempt.
  const chosen = new Map<string, Pick<Task, 'warnings'>>();
  const work = async ({ name, failedOn }: Task): Promise<JobWork | string> => {
    if (typeof fleet === 'string') return fleet;
    const replica = await fleet.healthyReplica(name, failedOn, backup.spec);
    if (typeof replica === 'string') return replica;
    chosen.set(name, { warnings: replica.warning ? [replica.warning] : undefined });
    return shardBackup(backup, fleet, name, replica.host);
  };
  const advanced = await runner.advance(
    { id: 'create', work, triesAgain: hasUntriedReplica },
    status.shards!,
  );
  const shards = advanced.map((task) => ({ ...task, ...chosen.get(task.name) }));
  Object.assign(status, { shards, run: status.run ?? runner.reportedRun });
  if (shards.some(({ phase }) => phase === 'Failed')) {
    runner.abandon();
    Object.assign(status, { error: troubleOf(shards), shards: shards.map(stopped), run: undefined });
  } else if (!allEnded(shards)) {
    return describeProgress(shards);
  } else if (!status.run) {
    status.error =
      'every shard was saved, but no Job saw the others in the storage; do they all reach the same one?';
  }
  return undefined;
}

function stopped(task: Task): Task {
  if (hasEnded(task)) return task;
  const killedOn = task.job ? [...new Set([...(task.killedOn ?? []), task.host!])] : task.killedOn;
  return {
    ...task,
    phase: 'Failed',
    job: undefined,
    progress: undefined,
    killedOn,
    error: 'stopped, because another shard failed',
  };
}

/** A new volume belongs to root, and a Job that mounts live data must not ask the kubelet to change that. */
function preparation(backup: Backup, fleet: Fleet): JobWork | string {
  const host = fleet.hosts.find(isInService);
  if (!host) return 'no host is in service';
  const args = flags({ source: sourceOf(installationOf(backup)) });
  const parts = [{ args }, apartFromServers(backup.status?.server), onNodeOf(host.podSpec)];
  return {
    command: 'list',
    parts: [
      ...parts,
      ...storageParts({
        persistentVolumeClaim: { claimName: backup.spec.storage.persistentVolumeClaim!.claimName },
      }),
    ],
  };
}

function shardBackup(backup: Backup, fleet: Fleet, name: string, host: LiveHost): JobWork {
  const { metadata, spec, status } = backup;
  const args = flags({
    source: sourceOf(installationOf(backup)),
    shards: status!.shards!.map((shard) => shard.name).join(','),
    shard: name,
    tag: [metadata.name, metadata.labels?.[LABEL.schedule] ?? []].flat(),
    'wait-for-prune': WAIT_FOR_PRUNE,
  });
  return {
    command: 'create',
    run: runNameOf(backup),
    host: host.name,
    parts: [
      { args: [...args, ...createFlags(spec)] },
      ...besideServer(fleet.serverOf(host)),
      ...storageParts(spec.storage),
    ],
  };
}
