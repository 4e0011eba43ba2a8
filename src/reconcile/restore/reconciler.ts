// The reconciler of ClickHouseRestore resources.
import { topologyMismatch, topologyOf } from '../../clickhouse/topology.ts';
import { parseWith, refuse } from '../../crds/problems.ts';
import { restoreResource, type RestoreStatus } from '../../crds/restore.ts';
import { nameOf } from '../../kube/types.ts';
import { isOlderThan, installationOf, type Restore, runningRestores } from '../backup/runs.ts';
import { timestamp } from '../conditions.ts';
import type { Context } from '../context.ts';
import { TargetInstallation } from '../jobs/target-installation.ts';
import { publish, refusal, type Report, reconciling } from '../jobs/report.ts';
import { JobRunner } from '../jobs/runner.ts';
import { checkStorage, UNSHAREABLE, refuseUnshareableVolumes } from '../jobs/storage.ts';
import { Wait } from '../jobs/wait.ts';
import { choose, mustChooseAgain, NO_BACKUP, withIdentityOfBackup } from './choice.ts';
import { proceed } from './steps.ts';

const RECHECK_MS = 5000;
const TOPOLOGY_DIFFERS = 'TopologyDiffers';
const EXPIRED = 'Expired';
/**
 * These refusals fail the restore for good. Otherwise it could overwrite tables weeks later, when the cause has
 * passed.
 */
const FINAL_REFUSALS = [NO_BACKUP, TOPOLOGY_DIFFERS, UNSHAREABLE, EXPIRED, 'InvalidSpec'];
const OVERWRITE_WITHIN_MS = 24 * 3_600_000;

/** Runs a ClickHouseRestore, once. */
export async function reconcileRestore(context: Context, key: string): Promise<number | undefined> {
  const { restores } = context.cache;
  const restore = restores.get(nameOf(key)) as Restore | undefined;
  if (!restore || restore.metadata.deletionTimestamp) return undefined;
  const runner = new JobRunner(context, withIdentityOfBackup(context.cache, restore));
  const report = await advance(context, restore, runner);
  if (report) await publish(context, restores, restore, report);
  await runner.deleteOtherJobs();
  return report && RECHECK_MS;
}

async function advance(
  context: Context,
  restore: Restore,
  runner: JobRunner,
): Promise<Report<RestoreStatus> | undefined> {
  const { phase } = restore.status ?? {};
  if (phase === 'Completed' || phase === 'Failed') return undefined;
  if (phase === 'Running') return proceed(context, restore, runner);
  try {
    parseWith(restoreResource, restore);
    if (restore.spec.overwrite && isOlderThan(restore, OVERWRITE_WITHIN_MS)) {
      const cause = restore.status?.conditions?.[0]?.message ?? 'no operator was running';
      refuse(
        ['spec', 'overwrite'],
        `the restore did not begin within a day (${cause}); make a new one`,
        EXPIRED,
      );
    }
    const report = mustChooseAgain(context.cache, restore)
      ? await choose(context, restore, runner)
      : await begin(context, restore);
    return { ...report, changes: { phase: 'Pending', ...report.changes } };
  } catch (problem) {
    const readiness = refusal(problem);
    const isFinal = FINAL_REFUSALS.includes(readiness.reason);
    return {
      readiness,
      changes: isFinal
        ? { phase: 'Failed', error: readiness.message, search: undefined }
        : { phase: 'Pending' },
    };
  }
}

async function begin(context: Context, restore: Restore): Promise<Report<RestoreStatus>> {
  const { run, storage } = restore.status!;
  const wait = (message: string): Report<RestoreStatus> => ({ readiness: reconciling('Waiting', message) });
  const target = TargetInstallation.of(context, installationOf(restore));
  if (target instanceof Wait) return wait(target.message);
  refuseUnshareableVolumes(target);
  // Readiness is awaited before the topology is compared, because one commit may bring both the restore and the
  // topology that it needs.
  if (target.notReadyReason) return wait(target.notReadyReason);
  const mismatch = topologyMismatch(run!.clusters, topologyOf([...target.shards.keys()]));
  if (mismatch) refuse(['spec', 'installation'], mismatch, TOPOLOGY_DIFFERS);
  await checkStorage(context.cache, restore.metadata.namespace, storage!, target);
  const [other] = runningRestores(context.cache, installationOf(restore));
  if (other) return wait(`ClickHouseRestore "${other.metadata.name}" is running`);

  const layout = [...target.shards].map(([shard, hosts]) => ({
    shard,
    hosts: hosts.map(({ name }) => name),
  }));
  return {
    readiness: reconciling('Checking', `restoring ${run!.name}`),
    changes: { phase: 'Running', startTime: timestamp(), layout },
  };
}
