// Looks up the backup runs and restores of an installation, and tells the state of each run.
import type { BackupSpec, BackupStatus } from '../../crds/backup.ts';
import type { RestoreSpec, RestoreStatus } from '../../crds/restore.ts';
import { ageMs, type KubeObject, type ObjectName } from '../../kube/types.ts';
import { shorten } from '../../render/model/names.ts';
import { ANNOTATION, LABEL } from '../../render/objects/labels.ts';
import { hasEnded } from '../jobs/task.ts';
import { groupKey, type ClusterCache } from '../cluster-cache.ts';

export type Backup = KubeObject & { spec: BackupSpec; status?: BackupStatus };
export type Restore = KubeObject & { spec: RestoreSpec; status?: RestoreStatus };

/** The `--source` under which an installation's runs are stored. */
export const sourceOf = ({ namespace, name }: ObjectName): string => `${namespace}.${name}`;

export function installationOf({ metadata, spec }: Backup | Restore): ObjectName {
  return { namespace: metadata.namespace, name: spec.installation };
}

/** A run's name in the storage, which a later resource of the same name does not share. */
export function runNameOf({ metadata: { name, uid = '' } }: Backup): string {
  return `${shorten(name, 100)}-${uid.slice(0, 8)}`;
}

export function backupsOf(cache: ClusterCache, installation: ObjectName): Backup[] {
  return cache.backups.group(groupKey(installation)) as Backup[];
}

export function runningRestores(cache: ClusterCache, installation: ObjectName): Restore[] {
  return (cache.restores.group(groupKey(installation)) as Restore[]).filter(
    ({ status }) => status?.phase === 'Running',
  );
}

export const scheduleLabel = (name: string): string => shorten(name, 63);

/** A schedule's runs, the newest first. */
export function runsOf(cache: ClusterCache, schedule: Backup): Backup[] {
  return backupsOf(cache, installationOf(schedule))
    .filter(({ metadata }) => metadata.labels?.[LABEL.schedule] === scheduleLabel(schedule.metadata.name))
    .sort((a, b) => timeOf(b) - timeOf(a));
}

/** When the run's data was frozen; until that is known, when its resource was created. */
export function timeOf({ metadata, status }: Backup): number {
  return Date.parse(status?.run?.time ?? metadata.creationTimestamp ?? '');
}

export function isOlderThan(resource: Backup | Restore, ms: number): boolean {
  return ageMs(resource) > ms;
}

/** Whether a check has been asked for that has not begun. */
export function needsCheck({ metadata, spec, status }: Backup): boolean {
  const last = status?.verification;
  const request = metadata.annotations?.[ANNOTATION.verifyNow];
  const isRequested = request !== undefined && request !== last?.request;
  return isRequested || (spec.verify !== undefined && spec.verify !== last?.level);
}

/**
 * `checking`: the run is stored, and its verification has not ended. `damaged`: verification found damage.
 * `unproven`: verification could not run.
 */
export type RunState = 'active' | 'failed' | 'checking' | 'damaged' | 'unproven' | 'good';

export function stateOf(run: Backup): RunState {
  const { phase, verification } = run.status ?? {};
  if (phase !== 'Completed') return phase === 'Failed' ? 'failed' : 'active';
  if (needsCheck(run) || verification?.phase === 'Running') return 'checking';
  if (verification?.phase !== 'Failed') return 'good';
  return verification.shards?.some(({ damaged }) => damaged) ? 'damaged' : 'unproven';
}

export function isRestorable(run: Backup): boolean {
  return !run.metadata.deletionTimestamp && ['good', 'checking', 'unproven'].includes(stateOf(run));
}

/** An unfinished restore that reads this run, or is about to. */
export function restoreOf(cache: ClusterCache, run: Backup): Restore | undefined {
  const { namespace, name } = run.metadata;
  return (cache.restores.all() as Restore[]).find(
    ({ metadata, spec, status }) =>
      !hasEnded(status) &&
      (status?.run?.name === runNameOf(run) ||
        (!run.metadata.deletionTimestamp && metadata.namespace === namespace && spec.backup === name)),
  );
}
