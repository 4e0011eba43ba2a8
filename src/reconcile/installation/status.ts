// Builds the status of a ClickHouseInstallation from the observation and the plan.
import type { InstallationStatus } from '../../crds/installation.ts';
import { podName } from '../../render/model/names.ts';
import { LABEL } from '../../render/objects/labels.ts';
import { conditionsFor, type Readiness } from '../conditions.ts';
import type { CustomObject } from '../cluster-cache.ts';
import type { Desired } from './desired.ts';
import type { Observation } from './observe/observe.ts';
import { isServing } from './plan/rules.ts';
import type { Blocker, HostState, Plan } from './plan/state.ts';
import { NOT_REPLICATING, type ReplicationReport } from './replication-watch.ts';

export type InstallationObject = CustomObject<InstallationStatus>;

const HISTORY = 10;
const HOSTS_IN_MESSAGE = 3;

function summary(blockers: Pick<Blocker, 'host' | 'message'>[]): string {
  const more = blockers.length - HOSTS_IN_MESSAGE;
  const lines = blockers
    .slice(0, HOSTS_IN_MESSAGE)
    .map(({ host, message }) => (host ? `${host}: ${message}` : message));
  return lines.join('; ') + (more > 0 ? `; and ${more} more` : '');
}

export function readinessOf(
  { actions, blockers }: Plan,
  { state }: Observation,
  replication?: ReplicationReport,
): Readiness {
  const notReplicating = [...(replication?.faults ?? [])].map(([host, message]) => ({ host, message }));
  const of = (kind: Blocker['kind']): Blocker[] => blockers.filter((blocker) => blocker.kind === kind);
  if (of('blocked').length > 0)
    return { state: 'stalled', reason: 'DataLossBlocked', message: summary(of('blocked')) };
  if (of('rejected').length > 0)
    return { state: 'stalled', reason: 'ConfigRejected', message: summary(of('rejected')) };
  if (of('failed').length > 0)
    return { state: 'stalled', reason: 'HostFailed', message: summary(of('failed')) };
  if (blockers.length > 0 || actions.length > 0 || (notReplicating.length > 0 && !replication?.hasLasted)) {
    return {
      state: 'reconciling',
      reason: 'Progressing',
      message: summary([...blockers, ...notReplicating]) || 'applying changes',
    };
  }
  if (notReplicating.length > 0)
    return { state: 'stalled', reason: NOT_REPLICATING, message: summary(notReplicating) };
  if (state.stop) return { state: 'idle', reason: 'Stopped', message: 'every host is stopped' };
  const count = state.hosts.filter((host) => host.wanted).length;
  return {
    state: 'ready',
    reason: 'Ready',
    message: count === 1 ? 'the host answers queries' : `all ${count} hosts answer queries`,
  };
}

const STATUS_WORDS = { ready: 'Completed', idle: 'Completed', reconciling: 'InProgress', stalled: 'Aborted' };

const newestFirst = (entry: string | undefined, history: string[] = []): string[] | undefined =>
  entry === undefined || history[0] === entry
    ? history.length > 0
      ? history
      : undefined
    : [entry, ...history].slice(0, HISTORY);

/** The part of the status that depends only on the readiness. The rest stays as it was. */
export function baseStatus(
  resource: InstallationObject,
  readiness: Readiness,
  version: string,
): InstallationStatus {
  const { metadata, spec, status: before = {} } = resource;
  const taskID =
    (spec?.taskID as string | undefined) || `auto-${metadata.uid?.slice(0, 8)}-${metadata.generation}`;
  const conditions = conditionsFor(resource, readiness);
  const error = readiness.state === 'stalled' ? conditions[0]!.message : undefined;
  const word = metadata.deletionTimestamp ? 'Terminating' : STATUS_WORDS[readiness.state];
  return {
    ...before,
    observedGeneration: metadata.generation,
    conditions,
    status: word,
    // A new release has nothing to write to an installation that it leaves alone.
    'chop-version': before.observedGeneration === metadata.generation ? before['chop-version'] : version,
    taskID,
    taskIDsStarted: newestFirst(taskID, before.taskIDsStarted),
    taskIDsCompleted: newestFirst(word === 'Completed' ? taskID : undefined, before.taskIDsCompleted),
    error,
    errors: newestFirst(error, before.errors),
  };
}

export function hostsStatus(
  resource: InstallationObject,
  { rendered }: Desired,
  { state, live }: Observation,
  { faults }: ReplicationReport,
): InstallationStatus {
  const { installation } = rendered;
  const before =
    resource.status?.observedGeneration === resource.metadata.generation ? resource.status : undefined;
  const wanted = state.hosts.filter((host) => host.wanted);
  const count = (test: (host: HostState) => unknown): number => wanted.filter(test).length;
  const fqdns = (test: (host: HostState) => boolean): string[] =>
    wanted.filter(test).map(({ name }) => live.get(name)!.wanted!.host.fqdn);
  const isReady = (host: HostState): boolean =>
    isServing(host) && host.server?.readOnlyTables === 0 && !faults.has(host.name);

  // The hosts that a change adds or updates are counted as the most that were ever pending in its generation.
  const added = Math.max(
    before?.hostsAdded ?? 0,
    count((host) => !host.statefulSet && !host.pod),
  );
  const updated = Math.max(
    before?.hostsUpdated ?? 0,
    count((host) => host.restartReasons.length),
  );
  const leaving = state.keepUnwanted ? 0 : state.hosts.length - wanted.length;
  const deleted = Math.max((before?.hostsDeleted ?? 0) + (before?.hostsDelete ?? 0) - leaving, 0);
  const endpoints = rendered.services
    .filter(({ metadata }) => metadata.labels?.[LABEL.service] === 'chi')
    .map(({ metadata }) => `${metadata.name}.${installation.domain}`);
  return {
    clusters: installation.clusters.length,
    shards: installation.clusters.reduce((sum, { shards }) => sum + shards.length, 0),
    hosts: wanted.length,
    hostsReady: count(isReady),
    hostsCompleted: count(
      (host) =>
        host.statefulSet?.current && (state.stop || (isReady(host) && host.restartReasons.length === 0)),
    ),
    hostsAdded: added || undefined,
    hostsUpdated: updated || undefined,
    hostsUnchanged: Math.max(wanted.length - added - updated, 0) || undefined,
    hostsDelete: leaving || undefined,
    hostsDeleted: deleted || undefined,
    pods: wanted.map(({ name }) => podName(name)),
    'pod-ips': wanted.flatMap(({ name }) => live.get(name)!.pod?.status?.podIP ?? []),
    fqdns: fqdns(() => true),
    endpoint: endpoints[0],
    endpoints,
    hostsWithTablesCreated: fqdns((host) => host.volume.initialised),
    hostsWithReplicaCaughtUp: fqdns((host) => host.volume.initialised && host.phase.name === 'serving'),
    usedTemplates: installation.usedTemplates.length > 0 ? installation.usedTemplates : undefined,
  };
}
