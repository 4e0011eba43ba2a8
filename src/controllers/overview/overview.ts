import { mapConcurrently } from '../../concurrency/limiter.ts';
import type { BackupSpec, BackupStatus } from '../../crds/backup.ts';
import { INSTALLATION } from '../../crds/kinds.ts';
import type { RestoreStatus } from '../../crds/restore.ts';
import { Api, hasStatus } from '../../kube/api.ts';
import { loadConnection } from '../../kube/connection.ts';
import { type KubeObject, keyOf, type ObjectName } from '../../kube/types.ts';
import { list } from '../../kube/watch.ts';
import { type Backup, backupsOf, type Restore } from '../../reconcile/backup/runs.ts';
import type { Verdict } from '../../reconcile/conditions.ts';
import { existingCredentials } from '../../reconcile/installation/credentials.ts';
import { liveHosts } from '../../reconcile/installation/observe/live-host.ts';
import type { InstallationObject } from '../../reconcile/installation/status.ts';
import { recordedVerdict } from '../../reconcile/recorded-verdict.ts';
import { feedsOf } from '../../reconcile/sources.ts';
import { groupKey, World } from '../../reconcile/world.ts';
import { credentialsName } from '../../render/model/names.ts';
import { LABEL } from '../../render/objects/labels.ts';
import { type HostOverview, hostOverview } from './hosts.ts';

export interface OverviewOptions {
  version: string;
  context?: string;
  /** Default: the context's. */
  namespace?: string;
  allNamespaces?: boolean;
}

export type BackupOverview = Verdict & { name: string } & Pick<BackupSpec, 'schedule' | 'verify'> &
  Pick<
    BackupStatus,
    'lastSuccessTime' | 'lastVerifiedTime' | 'nextRunTime' | 'durationSeconds' | 'bytes' | 'runs'
  >;

export type RestoreOverview = Verdict & { name: string; run?: string } & Pick<
    RestoreStatus,
    'completionTime' | 'rows'
  >;

export interface Overview extends ObjectName, Verdict {
  /** Of the hosts in the manifest, how many get traffic and how many also match it. */
  rollout: { hosts?: number; ready?: number; completed?: number };
  hosts: HostOverview[];
  /** Schedules, which speak for their runs; then single backups, the newest first. Absent if unreadable. */
  backups?: BackupOverview[];
  /** The newest first. Absent if unreadable. */
  restores?: RestoreOverview[];
}

type Warn = (warning: string) => void;

const INSTALLATIONS_AT_ONCE = 4;
const HOSTS_AT_ONCE = 32;

/** How the installations stand: the one with this name, or all. It only reads. */
export async function overviews(
  name: string | undefined,
  options: OverviewOptions,
  warn: Warn,
): Promise<Overview[]> {
  const connection = await loadConnection(options.context);
  const world = new World(new Api(connection, `granule-status/${options.version}`));
  const namespace = options.allNamespaces ? undefined : (options.namespace ?? connection.namespace);
  const unreadable = await load(world, namespace, warn);

  const all = world.installations.all().sort((a, b) => keyOf(a.metadata).localeCompare(keyOf(b.metadata)));
  const chosen = all.filter(({ metadata }) => name === undefined || metadata.name === name);
  if (chosen.length === 0) {
    const where = namespace ? `namespace "${namespace}"` : 'the cluster';
    const others = all.length > 0 ? ` (it has: ${all.map(({ metadata }) => metadata.name).join(', ')})` : '';
    if (name !== undefined) throw new Error(`${where} has no ${INSTALLATION.kind} "${name}"${others}`);
    warn(`${where} has no ${INSTALLATION.kind}`);
  }
  return mapConcurrently(chosen, INSTALLATIONS_AT_ONCE, async (installation) => ({
    ...(await overviewOf(world, installation, warn)),
    ...(unreadable.has(world.backups) && { backups: undefined }),
    ...(unreadable.has(world.restores) && { restores: undefined }),
  }));
}

/** Resolves to the stores that it can do without, and could not fill. */
async function load(world: World, namespace: string | undefined, warn: Warn): Promise<Set<unknown>> {
  const unreadable = new Set<unknown>();
  const needed = new Set<unknown>([world.installations, world.statefulSets, world.pods]);
  const optional = new Set<unknown>([world.backups, world.restores]);
  const feeds = feedsOf(world, namespace ? [namespace] : []).filter(
    ({ store }) => needed.has(store) || optional.has(store),
  );
  await Promise.all(
    feeds.map(({ source, store }) =>
      list(world.api, source, store).catch((error: unknown) => {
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

async function overviewOf(world: World, installation: InstallationObject, warn: Warn): Promise<Overview> {
  const { metadata, status } = installation;
  const hosts = liveHosts(world, metadata).sort((a, b) =>
    a.name.localeCompare(b.name, 'en', { numeric: true }),
  );
  const password = hosts.length > 0 ? await passwordOf(world, metadata, warn) : undefined;
  const isSchedule = ({ spec }: Backup): number => Number(spec.schedule !== undefined);
  return {
    namespace: metadata.namespace,
    name: metadata.name,
    ...recordedVerdict(installation),
    rollout: { hosts: status?.hosts, ready: status?.hostsReady, completed: status?.hostsCompleted },
    hosts: await mapConcurrently(hosts, HOSTS_AT_ONCE, (host) => hostOverview(world.api, host, password)),
    backups: backupsOf(world, metadata)
      .filter((backup) => !backup.metadata.labels?.[LABEL.schedule])
      .sort((a, b) => isSchedule(b) - isSchedule(a) || newestFirst(a, b))
      .map(backupOverview),
    restores: (world.restores.group(groupKey(metadata)) as Restore[]).sort(newestFirst).map(restoreOverview),
  };
}

/** Reads this one Secret, so that no right to list Secrets is needed. */
async function passwordOf(world: World, installation: ObjectName, warn: Warn): Promise<string | undefined> {
  const name = credentialsName(installation.name);
  let why = `Secret "${name}" does not hold their password`;
  try {
    const secret = await world.secrets.fetch({ namespace: installation.namespace, name });
    if (secret) world.secrets.put(secret);
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    why = error.message;
  }
  const credentials = existingCredentials(world, installation);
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
    ...recordedVerdict(backup),
    ...{ schedule, verify, lastSuccessTime, lastVerifiedTime, nextRunTime, durationSeconds, bytes, runs },
  };
}

function restoreOverview(restore: Restore): RestoreOverview {
  const { run, completionTime, rows } = restore.status ?? {};
  return { name: restore.metadata.name, ...recordedVerdict(restore), run: run?.name, completionTime, rows };
}
