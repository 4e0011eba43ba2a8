// Runs the Jobs that clean up after a ClickHouseBackup's failed or killed attempts.
import type { Task } from '../../crds/backup-job.ts';
import type { BackupStatus } from '../../crds/backup.ts';
import type { JobWork } from '../../render/jobs/job.ts';
import { withServerVolumes } from '../../render/jobs/server.ts';
import { jobServer } from '../jobs/job-server.ts';
import type { TargetInstallation } from '../jobs/target-installation.ts';
import type { JobRunner } from '../jobs/runner.ts';
import { allEnded, newTask } from '../jobs/task.ts';
import { Wait } from '../jobs/wait.ts';
import { deletion } from './deletion.ts';
import type { Backup } from './runs.ts';

const STORAGE = 'storage';
/** The wait for a host is short, because the next backup on that host also cleans it. */
const WAIT_LIMIT_MS = 120_000;

/**
 * Removes the frozen parts that killed attempts left, and all that a failed run wrote to the storage.
 * Updates `status`, and resolves to whether it is done.
 */
export async function cleanUp(
  backup: Backup,
  status: BackupStatus,
  target: TargetInstallation | Wait,
  runner: JobRunner,
): Promise<boolean> {
  if (!status.cleanup) {
    const shards = status.shards ?? [];
    const hasWritten = status.error && shards.some(({ phase }) => phase !== 'Pending');
    const names = [...shards.flatMap(({ killedOn = [] }) => killedOn), ...(hasWritten ? [STORAGE] : [])];
    if (names.length > 0 && runner.isQuiet()) status.cleanup = names.map(newTask);
    return names.length === 0;
  }

  function work({ name }: Task): JobWork | Wait {
    if (name === STORAGE) return deletion(backup, { prune: false });
    if (target instanceof Wait) return target;
    const host = target.runningHost(name);
    if (host instanceof Wait) return host;
    return { command: 'tidy', host: name, parts: withServerVolumes(jobServer(target, host)) };
  }
  status.cleanup = await runner.advance(
    { id: 'clean', work, waitLimitMs: WAIT_LIMIT_MS, retries: 2 },
    status.cleanup,
  );
  return allEnded(status.cleanup);
}
