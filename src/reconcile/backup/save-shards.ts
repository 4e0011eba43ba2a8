// Runs the Jobs that back up each shard of a ClickHouseBackup.
import type { Task } from '../../crds/backup-job.ts';
import type { BackupStatus } from '../../crds/backup.ts';
import type { JobWork } from '../../render/jobs/job.ts';
import { createFlags } from '../../render/jobs/options.ts';
import { flags } from '../../render/jobs/part.ts';
import { withoutServerVolumes, withServerVolumes, onNodeOf } from '../../render/jobs/server.ts';
import { storageParts } from '../../render/jobs/storage.ts';
import { LABEL } from '../../render/objects/labels.ts';
import type { LiveHost } from '../installation/observe/live-host.ts';
import { chooseReplica } from '../jobs/choose-replica.ts';
import { jobServer } from '../jobs/job-server.ts';
import { TargetInstallation, isInService } from '../jobs/target-installation.ts';
import type { JobRunner } from '../jobs/runner.ts';
import { allEnded, describeProgress, hasEnded, firstError } from '../jobs/task.ts';
import { Wait } from '../jobs/wait.ts';
import { WAIT_FOR_PRUNE } from './deletion.ts';
import { type Backup, installationOf, runNameOf, sourceOf } from './runs.ts';

/** Updates `status`. Resolves to a Wait that describes the progress, or to undefined once every shard has ended. */
export async function saveShards(
  backup: Backup,
  status: BackupStatus,
  target: TargetInstallation | Wait,
  runner: JobRunner,
): Promise<Wait | undefined> {
  if (!allEnded(status.preparation)) {
    const work = (): JobWork | Wait => (target instanceof Wait ? target : preparation(backup, target));
    status.preparation = await runner.advance({ id: 'prepare', work }, status.preparation!);
    if (!allEnded(status.preparation))
      return new Wait(firstError(status.preparation, 'the') ?? 'preparing the storage');
  }
  status.error = firstError(status.preparation ?? [], 'the');
  if (status.error) return undefined;

  const hasUntriedReplica = ({ name, failedOn }: Task): boolean =>
    !(target instanceof Wait) &&
    (target.shards.get(name) ?? []).some((host) => isInService(host) && !failedOn?.includes(host.name));
  // The warning about a chosen replica replaces that about the one of an earlier attempt.
  const chosen = new Map<string, Pick<Task, 'warnings'>>();
  const work = async ({ name, failedOn }: Task): Promise<JobWork | Wait> => {
    if (target instanceof Wait) return target;
    const replica = await chooseReplica(target, name, failedOn, backup.spec);
    if (replica instanceof Wait) return replica;
    chosen.set(name, { warnings: replica.warning ? [replica.warning] : undefined });
    return shardBackup(backup, target, name, replica.host);
  };
  const advanced = await runner.advance(
    { id: 'create', work, triesAgain: hasUntriedReplica },
    status.shards!,
  );
  const shards = advanced.map((task) => ({ ...task, ...chosen.get(task.name) }));
  Object.assign(status, { shards, run: status.run ?? runner.reportedRun });
  if (shards.some(({ phase }) => phase === 'Failed')) {
    runner.abandon();
    Object.assign(status, { error: firstError(shards), shards: shards.map(stopped), run: undefined });
  } else if (!allEnded(shards)) {
    return new Wait(describeProgress(shards));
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

/**
 * A Job that only mounts the backup PVC, so that the kubelet makes it writable. A Job that also mounts live data must
 * not ask for that.
 */
function preparation(backup: Backup, target: TargetInstallation): JobWork | Wait {
  const host = target.hosts.find(isInService);
  if (!host) return new Wait('no host is in service');
  const args = flags({ source: sourceOf(installationOf(backup)) });
  const parts = [{ args }, withoutServerVolumes(backup.status?.server), onNodeOf(host.podSpec)];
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

function shardBackup(backup: Backup, target: TargetInstallation, name: string, host: LiveHost): JobWork {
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
      ...withServerVolumes(jobServer(target, host)),
      ...storageParts(spec.storage),
    ],
  };
}
