// Starts a pending ClickHouseBackup once its installation and its storage are usable.
import type { BackupStatus } from '../../crds/backup.ts';
import { serverFacts } from '../../render/jobs/server.ts';
import { timestamp } from '../conditions.ts';
import type { Context } from '../context.ts';
import { TargetInstallation, isInService } from '../jobs/target-installation.ts';
import { type Report, stalled, reconciling } from '../jobs/report.ts';
import { checkStorage, refuseUnshareableVolumes } from '../jobs/storage.ts';
import { describeProgress, newTask } from '../jobs/task.ts';
import { Wait } from '../jobs/wait.ts';
import { type Backup, isOlderThan, installationOf, runningRestores } from './runs.ts';

const LONG_WAIT_MS = 10 * 60_000;

/**
 * Starts a run once every shard has a host in service. It does not wait for a healthy installation, because a
 * degraded one needs a backup most.
 */
export async function begin(context: Context, backup: Backup): Promise<Report<BackupStatus>> {
  const wait = (message: string): Report<BackupStatus> => ({
    readiness: isOlderThan(backup, LONG_WAIT_MS)
      ? stalled('WaitingTooLong', message)
      : reconciling('Waiting', message),
    changes: { phase: 'Pending' },
  });
  const target = TargetInstallation.of(context, installationOf(backup));
  if (target instanceof Wait) return wait(target.message);
  refuseUnshareableVolumes(target);
  await checkStorage(context.cache, backup.metadata.namespace, backup.spec.storage, target);
  const [restore] = runningRestores(context.cache, installationOf(backup));
  if (restore) return wait(`ClickHouseRestore "${restore.metadata.name}" is running`);
  const [down] = [...target.shards].find(([, hosts]) => !hosts.some(isInService)) ?? [];
  if (down) return wait(`shard ${down} has no replica in service`);
  if (target.shards.size === 0) return wait('no host is in service');

  const shards = [...target.shards.keys()].map(newTask);
  const changes: BackupStatus = {
    phase: 'Running',
    startTime: timestamp(),
    server: serverFacts(target.hosts.find(isInService)!.podSpec),
    preparation: backup.spec.storage.persistentVolumeClaim && [newTask('storage')],
    shards,
  };
  return { readiness: reconciling('Running', describeProgress(shards)), changes };
}
