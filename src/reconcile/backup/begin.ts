import type { BackupStatus } from '../../crds/backup.ts';
import { serverFacts } from '../../render/jobs/server.ts';
import { timestamp } from '../conditions.ts';
import { Fleet, isInService } from '../jobs/target-installation.ts';
import { type Report, stalled, working } from '../jobs/report.ts';
import { checkStorage, refuseUnshareableVolumes } from '../jobs/storage.ts';
import { describeProgress, newTask } from '../jobs/task.ts';
import { Wait } from '../jobs/wait.ts';
import type { Context } from '../world.ts';
import { type Backup, hasWaited, installationOf, runningRestores } from './runs.ts';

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
  if (fleet instanceof Wait) return wait(fleet.message);
  refuseUnshareableVolumes(fleet);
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
