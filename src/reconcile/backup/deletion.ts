// Removes a backup's data from the storage when its ClickHouseBackup is deleted.
import { locationOf } from '../../crds/backup-storage.ts';
import type { BackupStatus } from '../../crds/backup.ts';
import type { JobWork } from '../../render/jobs/job.ts';
import { flags } from '../../render/jobs/part.ts';
import { withoutServerVolumes } from '../../render/jobs/server.ts';
import { storageParts } from '../../render/jobs/storage.ts';
import type { Context } from '../context.ts';
import { refusesNewObjects } from '../finalizers.ts';
import { recordWarnings, type Report, stalled, reconciling } from '../jobs/report.ts';
import type { JobRunner } from '../jobs/runner.ts';
import { newTask } from '../jobs/task.ts';
import { Wait } from '../jobs/wait.ts';
import type { ClusterCache } from '../cluster-cache.ts';
import { type Backup, backupsOf, installationOf, restoreOf, runNameOf, sourceOf } from './runs.ts';

export const WAIT_FOR_PRUNE = '1h';
export const FINALIZER = 'clickhouse.granule.dev/delete-from-storage';

/**
 * Whether deleting the resource must delete stored data. A failed run has already cleaned up, or else a later prune
 * does.
 */
export function deletesFromStorage({ spec, status }: Backup): boolean {
  return spec.deletionPolicy === 'Delete' && status?.phase !== 'Failed';
}

export function isBeingDeleted(backup: Backup): boolean {
  return (
    backup.metadata.deletionTimestamp !== undefined &&
    backup.metadata.finalizers?.includes(FINALIZER) === true
  );
}

export function deletion(backup: Backup, { prune }: { prune: boolean }): JobWork {
  const { storage, pruneGraceSeconds: grace } = backup.spec;
  const args = flags({
    source: sourceOf(installationOf(backup)),
    'wait-for-prune': WAIT_FOR_PRUNE,
    prune,
    'grace-blob': prune && grace !== undefined && `${grace}s`,
  });
  return {
    command: 'delete',
    run: runNameOf(backup),
    parts: [{ args }, withoutServerVolumes(backup.status?.server), ...storageParts(storage)],
  };
}

/** Takes a deleted run out of the storage. Resolves to undefined once the resource may go. */
export async function finalize(
  context: Context,
  backup: Backup,
  runner: JobRunner,
): Promise<Report<BackupStatus> | undefined> {
  const { cache, events } = context;
  if (!deletesFromStorage(backup) || !backup.status?.shards) return undefined;
  const [current] = backup.status.deletion ?? [];
  if (!current?.job && (await refusesNewObjects(cache.backups, backup))) {
    const message =
      'the backup stays in the storage: its namespace refuses new backups, as when it or the CustomResourceDefinition is being deleted';
    await events.record(backup, { type: 'Warning', reason: 'BackupKept', message });
    return undefined;
  }
  if (!current) {
    const obstacle = runner.isQuiet() ? obstacleTo(cache, backup) : new Wait('its Jobs are stopping');
    if (obstacle) return { readiness: reconciling('DeletionWaiting', obstacle.message) };
  }

  // The last of several deletions prunes for all.
  const work = (): JobWork => deletion(backup, { prune: othersDeleted(cache, backup).length === 0 });
  const step = { id: 'delete', work, retries: Infinity, triesAgain: () => true };
  const tasks = await runner.advance(step, [current ?? newTask('storage')]);
  const { phase, error } = tasks[0]!;
  if (phase === 'Completed') {
    await recordWarnings(context, backup, tasks);
    return undefined;
  }
  const readiness = error
    ? stalled(
        'DeletionFailed',
        `${error}; to leave the backup where it is, set spec.deletionPolicy to Retain`,
      )
    : reconciling('Deleting', 'deleting it from the storage');
  return { readiness, changes: { deletion: tasks } };
}

function obstacleTo(cache: ClusterCache, backup: Backup): Wait | undefined {
  // The garbage collector would delete the Job at once.
  if (backup.metadata.finalizers?.includes('foregroundDeletion'))
    return new Wait('its Jobs are being deleted');
  const schedule = backupsOf(cache, installationOf(backup)).find(
    ({ metadata }) => metadata.uid === backup.metadata.ownerReferences?.[0]?.uid,
  );
  if (schedule && isBeingDeleted(schedule)) return new Wait("its schedule's deletionPolicy is being applied");
  const restore = restoreOf(cache, backup);
  if (restore) return new Wait(`ClickHouseRestore "${restore.metadata.name}" reads it`);
  const earlier = othersDeleted(cache, backup).find(
    ({ metadata, status }) => status?.deletion || metadata.name < backup.metadata.name,
  );
  return earlier && new Wait(`"${earlier.metadata.name}" is deleted first`);
}

/** The other runs that are being deleted from the same storage. */
function othersDeleted(cache: ClusterCache, backup: Backup): Backup[] {
  return backupsOf(cache, installationOf(backup)).filter(
    (other) =>
      other.metadata.uid !== backup.metadata.uid &&
      other.spec.schedule === undefined &&
      isBeingDeleted(other) &&
      !other.status?.deletion?.[0]?.failures &&
      !restoreOf(cache, other) &&
      locationOf(other.spec.storage) === locationOf(backup.spec.storage),
  );
}
