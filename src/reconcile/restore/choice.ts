// Chooses the backup run that a ClickHouseRestore restores, among the resources or in the storage.
import { refuse } from '../../crds/problems.ts';
import type { RestoreStatus } from '../../crds/restore.ts';
import type { JobWork } from '../../render/jobs/job.ts';
import { flags } from '../../render/jobs/part.ts';
import { withoutServerVolumes, serverFacts } from '../../render/jobs/server.ts';
import { storageParts } from '../../render/jobs/storage.ts';
import {
  type Backup,
  installationOf,
  isRestorable,
  type Restore,
  runsOf,
  sourceOf,
  stateOf,
  timeOf,
} from '../backup/runs.ts';
import type { Context } from '../context.ts';
import { liveHosts } from '../installation/observe/live-host.ts';
import { type Report, reconciling } from '../jobs/report.ts';
import type { JobRunner } from '../jobs/runner.ts';
import { checkStorage } from '../jobs/storage.ts';
import { newTask } from '../jobs/task.ts';
import { Wait } from '../jobs/wait.ts';
import type { ClusterCache } from '../cluster-cache.ts';

export const NO_BACKUP = 'NoBackup';
const FIELD = ['spec', 'backup'];

/**
 * Settles which run is restored, before the installation is waited for: a schedule that comes
 * with a new, empty installation must not slip in a newer run.
 */
export async function choose(
  { cache, events }: Context,
  restore: Restore,
  runner: JobRunner,
): Promise<Report<RestoreStatus>> {
  const { metadata, spec, status } = restore;
  if (!spec.storage) {
    const run = amongResources(cache, restore);
    if (run instanceof Wait)
      return {
        readiness: reconciling('Waiting', run.message),
        changes: { run: undefined, backup: undefined },
      };
    for (const {
      metadata: { name },
    } of damagedAfter(cache, restore, run)) {
      const message = `the newer run ${name} is damaged, so ${run.metadata.name} is restored`;
      await events.record(restore, { type: 'Warning', reason: 'NewerRunSkipped', message });
    }
    return chosen({ backup: run.metadata.name, run: run.status!.run, storage: run.spec.storage });
  }
  await checkStorage(cache, metadata.namespace, spec.storage);
  const step = { id: 'find', work: () => search(cache, restore) };
  const tasks = await runner.advance(step, status?.search ?? [newTask('storage')]);
  if (runner.reportedRun) return chosen({ search: tasks, run: runner.reportedRun, storage: spec.storage });
  const { phase, error } = tasks[0]!;
  if (phase === 'Failed') refuse(['spec', 'storage'], error ?? '', NO_BACKUP);
  return {
    readiness: reconciling('Searching', error ?? 'looking for the backup in the storage'),
    changes: { search: tasks },
  };
}

/** A deletion that began just as the run was chosen goes on, so the choice must be made again. */
export function mustChooseAgain(cache: ClusterCache, { metadata: { namespace }, status }: Restore): boolean {
  if (!status?.backup) return !status?.run;
  const backup = cache.backups.get({ namespace, name: status.backup });
  return !backup || backup.metadata.deletionTimestamp !== undefined;
}

/** Gives a restore the service account, pull secrets and tolerations of its backup, unless it names its own. */
export function withIdentityOfBackup(cache: ClusterCache, restore: Restore): Restore {
  const { metadata, spec, status } = restore;
  const backup = cache.backups.get({ namespace: metadata.namespace, name: status?.backup ?? '' });
  const { serviceAccountName, imagePullSecrets, tolerations } =
    (backup as Backup | undefined)?.spec.job ?? {};
  return {
    ...restore,
    spec: { ...spec, job: { serviceAccountName, imagePullSecrets, tolerations, ...spec.job } },
  };
}

function chosen(changes: RestoreStatus): Report<RestoreStatus> {
  return { readiness: reconciling('Waiting', `found ${changes.run!.name}`), changes };
}

/** Finds the run among the ClickHouseBackup resources, or returns a Wait. */
function amongResources(cache: ClusterCache, { metadata: { namespace }, spec }: Restore): Backup | Wait {
  const name = spec.backup!;
  const backup = cache.backups.get({ namespace, name }) as Backup | undefined;
  if (!backup || backup.metadata.deletionTimestamp)
    return new Wait(`ClickHouseBackup "${name}" does not exist`);
  const isEarlyEnough = (run: Backup): boolean => !spec.before || timeOf(run) < Date.parse(spec.before);
  const from = spec.before ? ` from before ${spec.before}` : '';
  if (backup.spec.schedule !== undefined) {
    const runs = runsOf(cache, backup).filter(isEarlyEnough);
    const run = runs.find(isRestorable);
    if (run) return run;
    if (runs.some((each) => stateOf(each) === 'active'))
      return new Wait(`the first run of "${name}" has not completed yet`);
    refuse(
      FIELD,
      `the schedule "${name}" has no good run${from}; to look in its storage, give spec.storage`,
      NO_BACKUP,
    );
  }
  if (stateOf(backup) === 'active') return new Wait(`ClickHouseBackup "${name}" has not completed yet`);
  if (stateOf(backup) === 'failed') refuse(FIELD, `ClickHouseBackup "${name}" has failed`, NO_BACKUP);
  if (!isEarlyEnough(backup)) refuse(FIELD, `ClickHouseBackup "${name}" is not${from}`, NO_BACKUP);
  // A damaged run that is named outright is tried: its other tables may be whole, and damage is never attached.
  return backup;
}

function damagedAfter(
  cache: ClusterCache,
  { metadata: { namespace }, spec }: Restore,
  chosenRun: Backup,
): Backup[] {
  const named = cache.backups.get({ namespace, name: spec.backup! }) as Backup;
  const until = spec.before ? Date.parse(spec.before) : Infinity;
  return runsOf(cache, named).filter(
    (run) => stateOf(run) === 'damaged' && timeOf(run) > timeOf(chosenRun) && timeOf(run) < until,
  );
}

function search(cache: ClusterCache, restore: Restore): JobWork {
  const { metadata, spec } = restore;
  const { namespace = metadata.namespace, installation = spec.installation } = spec.from ?? {};
  const [host] = liveHosts(cache, installationOf(restore));
  const args = flags({
    source: sourceOf({ namespace, name: installation }),
    tag: spec.backup,
    before: spec.before,
  });
  return {
    command: 'find',
    parts: [
      { args },
      withoutServerVolumes(host && serverFacts(host.podSpec)),
      ...storageParts(spec.storage!),
    ],
  };
}
