// Collects what `granule status` shows about installations, with their backups and restores.
import { mapConcurrently } from '../../concurrency/limiter.ts';
import type { BackupSpec, BackupStatus } from '../../crds/backup.ts';
import { INSTALLATION } from '../../crds/kinds.ts';
import type { RestoreStatus } from '../../crds/restore.ts';
import { Api, hasStatus } from '../../kube/api.ts';
import { loadConnection } from '../../kube/connection.ts';
import { type KubeObject, keyOf, type ObjectName } from '../../kube/types.ts';
import { list } from '../../kube/watch.ts';
import { type Backup, backupsOf, type Restore } from '../../reconcile/backup/runs.ts';
import type { Readiness } from '../../reconcile/conditions.ts';
import { existingCredentials } from '../../reconcile/installation/credentials.ts';
import { liveHosts } from '../../reconcile/installation/observe/live-host.ts';
import type { InstallationObject } from '../../reconcile/installation/status.ts';
import { recordedReadiness } from '../../reconcile/recorded-readiness.ts';
import { informersOf } from '../../reconcile/informers.ts';
import { groupKey, ClusterCache } from '../../reconcile/cluster-cache.ts';
import { credentialsName } from '../../render/model/names.ts';
import { LABEL } from '../../render/objects/labels.ts';
import { type HostOverview, hostOverview } from './hosts.ts';

export interface OverviewOptions {
  version: string;
  context?: string;
  /** The default is the namespace of the kubeconfig context. */
  namespace?: string;
  allNamespaces?: boolean;
}

export type BackupOverview = Readiness & { name: string } & Pick<BackupSpec, 'schedule' | 'verify'> &
  Pick<
    BackupStatus,
    'lastSuccessTime' | 'lastVerifiedTime' | 'nextRunTime' | 'durationSeconds' | 'bytes' | 'runs'
  >;

export type RestoreOverview = Readiness & { name: string; run?: string } & Pick<
    RestoreStatus,
    'completionTime' | 'rows'
  >;

export interface Overview extends ObjectName, Readiness {
  /** Of the hosts in the manifest, how many get traffic and how many also match it. */
  rollout: { hosts?: number; ready?: number; completed?: number };
  hosts: HostOverview[];
  /** Schedules, without their runs, and then single backups, the newest first. Absent if they may not be read. */
  backups?: BackupOverview[];
  /** The restores, the newest first. Absent if they may not be read. */
  restores?: RestoreOverview[];
}

type Warn = (warning: string) => void;

const INSTALLATIONS_AT_ONCE = 4;
const HOSTS_AT_ONCE = 32;

/** Describes the installation with this name, or all of them. It writes nothing to the cluster. */
export async function overviews(
  name: string | undefined,
  options: OverviewOptions,
  warn: Warn,
): Promise<Overview[]> {
  const connection = await loadConnection(options.context);
  const cache = new ClusterCache(new Api(connection, `granule-status/${options.version}`));
  const namespace = options.allNamespaces ? undefined : (options.namespace ?? connection.namespace);
  const unreadable = await load(cache, namespace, warn);

  const all = cache.installations.all().sort((a, b) => keyOf(a.metadata).localeCompare(keyOf(b.metadata)));
  const chosen = all.filter(({ metadata }) => name === undefined || metadata.name === name);
  if (chosen.length === 0) {
    const where = namespace ? `namespace "${namespace}"` : 'the cluster';
    const others = all.length > 0 ? ` (it has: ${all.map(({ metadata }) => metadata.name).join(', ')})` : '';
    if (name !== undefined) throw new Error(`${where} has no ${INSTALLATION.kind} "${name}"${others}`);
    warn(`${where} has no ${INSTALLATION.kind}`);
  }
  return mapConcurrently(chosen, INSTALLATIONS_AT_ONCE, async (installation) => ({
    ...(await overviewOf(cache, installation, warn)),
    ...(unreadable.has(cache.backups) && { backups: undefined }),
    ...(unreadable.has(cache.restores) && { restores: undefined }),
  }));
}

/** Fills the caches. Resolves to the optional ones that could not be filled. */
async function load(cache: ClusterCache, namespace: string | undefined, warn: Warn): Promise<Set<unknown>> {
  const unreadable = new Set<unknown>();
  const needed = new Set<unknown>([cache.installations, cache.statefulSets, cache.pods]);
  const optional = new Set<unknown>([cache.backups, cache.restores]);
  const informers = informersOf(cache, namespace ? [namespace] : []).filter(
    ({ store }) => needed.has(store) || optional.has(store),
  );
  await Promise.all(
    informers.map(({ source, store }) =>
      list(cache.api, source, store).catch((error: unknown) => {
        if (optional.has(store) && hasStatus(error, 403, 404)) {
          unreadable.add(store);
          return warn(`${source.kind.plural} are left out: ${error.message}`);
        }
        if (hasStatus(error, 404))
          throw new Error(`the cluster knows no ${source.kind.kind}; is Granule installed?`);
        throw error;
      }),
    ),
  );
  return unreadable;
}

async function overviewOf(
  cache: ClusterCache,
  installation: InstallationObject,
  warn: Warn,
): Promise<Overview> {
  const { metadata, status } = installation;
  const hosts = liveHosts(cache, metadata).sort((a, b) =>
    a.name.localeCompare(b.name, 'en', { numeric: true }),
  );
  const password = hosts.length > 0 ? await passwordOf(cache, metadata, warn) : undefined;
  const isSchedule = ({ spec }: Backup): number => Number(spec.schedule !== undefined);
  return {
    namespace: metadata.namespace,
    name: metadata.name,
    ...recordedReadiness(installation),
    rollout: { hosts: status?.hosts, ready: status?.hostsReady, completed: status?.hostsCompleted },
    hosts: await mapConcurrently(hosts, HOSTS_AT_ONCE, (host) => hostOverview(cache.api, host, password)),
    backups: backupsOf(cache, metadata)
      .filter((backup) => !backup.metadata.labels?.[LABEL.schedule])
      .sort((a, b) => isSchedule(b) - isSchedule(a) || newestFirst(a, b))
      .map(backupOverview),
    restores: (cache.restores.group(groupKey(metadata)) as Restore[]).sort(newestFirst).map(restoreOverview),
  };
}

/** Reads the backup user's password from its Secret by name, so that no permission to list Secrets is needed. */
async function passwordOf(
  cache: ClusterCache,
  installation: ObjectName,
  warn: Warn,
): Promise<string | undefined> {
  const name = credentialsName(installation.name);
  let why = `Secret "${name}" does not hold their password`;
  try {
    const secret = await cache.secrets.fetch({ namespace: installation.namespace, name });
    if (secret) cache.secrets.put(secret);
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    why = error.message;
  }
  const credentials = existingCredentials(cache, installation);
  if (!credentials) warn(`the servers of ${keyOf(installation)} are not asked: ${why}`);
  return credentials?.backupPassword;
}

function newestFirst(a: KubeObject, b: KubeObject): number {
  return Date.parse(b.metadata.creationTimestamp ?? '') - Date.parse(a.metadata.creationTimestamp ?? '');
}

function backupOverview(backup: Backup): BackupOverview {
  const { schedule, verify } = backup.spec;
  const { lastSuccessTime, lastVerifiedTime, nextRunTime, durationSeconds, bytes, runs } =
    backup.status ?? {};
  return {
    name: backup.metadata.name,
    ...recordedReadiness(backup),
    ...{ schedule, verify, lastSuccessTime, lastVerifiedTime, nextRunTime, durationSeconds, bytes, runs },
  };
}

function restoreOverview(restore: Restore): RestoreOverview {
  const { run, completionTime, rows } = restore.status ?? {};
  return { name: restore.metadata.name, ...recordedReadiness(restore), run: run?.name, completionTime, rows };
}
