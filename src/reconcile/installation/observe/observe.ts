// The observe step of an installation's reconcile, which reads the caches and the servers into plain data.
import { createHash } from 'node:crypto';
import { mapConcurrently } from '../../../concurrency/limiter.ts';
import { type RestartKeys, restartReasons } from '../../../render/config/restart-rules.ts';
import { SHARED_FILES } from '../../../render/config/shared-files.ts';
import { commonConfigName } from '../../../render/model/names.ts';
import { type RolloutPolicy, rolloutPolicy } from '../../../render/model/rollout-policy.ts';
import type { Cluster } from '../../../render/model/types.ts';
import { ANNOTATION, LABEL } from '../../../render/objects/labels.ts';
import { runningRestores } from '../../backup/runs.ts';
import { groupKey, type ClusterCache } from '../../cluster-cache.ts';
import type { Desired } from '../desired.ts';
import type { HostState, InstallationState, StatefulSetState } from '../plan/state.ts';
import { configState, type MarkerSource, markersFor, sharedMarkers } from './config-state.ts';
import { isCurrent, statefulSetIn } from './up-to-date.ts';
import {
  identityLabels,
  isForeign,
  isPodReady,
  type LiveHost,
  liveHosts,
  parseJson,
  phaseOf,
  replicaNameOf,
} from './live-host.ts';
import { creationProblem, podProblem } from './pod-problem.ts';
import type { Prober } from './probes.ts';
import { volumeState } from './volume.ts';

export interface Observation {
  state: InstallationState;
  live: Map<string, LiveHost>;
  /** The shared objects' markers that the servers were asked for. */
  markers: MarkerSource[];
  /** True if a server refused the operator's login. */
  refused: boolean;
}

const TAKEOVER_REASON = 'the takeover from another operator';
const PROBES_AT_ONCE = 32;

/** Reads the caches and the servers into the plain data that the plan is made from. */
export async function observe(cache: ClusterCache, desired: Desired, probes: Prober): Promise<Observation> {
  const { installation } = desired.rendered;
  const live = new Map(
    liveHosts(cache, installation, desired.rendered.hosts).map((host) => [host.name, host]),
  );
  const hosts = statesFromCache(cache, desired, [...live.values()]);
  const stop = installation.spec.stop ?? false;

  const shardsWhere = (test: (host: HostState) => boolean): Set<string> =>
    new Set(hosts.filter(test).map(({ shard }) => shard));
  const changing = shardsWhere((host) => host.restartReasons.length > 0 || host.phase.name !== 'serving');
  const atRisk = shardsWhere(
    (host) => !host.wanted || (host.volume.lostOnRestart && (stop || host.restartReasons.length > 0)),
  );
  // Any server can be the source of a schema, or send rows to a shard that is leaving.
  const allFresh = hosts.some((host) => !host.wanted || (!host.volume.initialised && host.pod?.ready));
  const membersDigest = membersDigestOf(cache, installation);
  const markers = sharedMarkers(cache, desired);
  let refused = false;

  await mapConcurrently(hosts, PROBES_AT_ONCE, async (state) => {
    const host = live.get(state.name)!;
    const problem = (await podProblem(cache, host.pod)) ?? (await creationProblem(cache, host));
    state.problem = problem && desired.redact(problem);
    if (!state.pod?.ready) return;
    const request = {
      fresh: allFresh || changing.has(state.shard),
      localTables: atRisk.has(state.shard),
      membersDigest,
    };
    const {
      health,
      localTables,
      error,
      refused: turnedAway,
    } = await probes.ask(host, desired.access, request);
    refused ||= turnedAway ?? false;
    state.serverError = error;
    if (!health) return;
    state.server = {
      ...health,
      localTables,
      knowsMembers: (health.membersDigest ?? membersDigest) === membersDigest,
    };
    state.volume = volumeState(host, true);
    state.config = await configState(desired, probes, host, state, markersFor(cache, host, markers));
  });

  const keepUnwanted = installation.reconcile.cleanup?.unknownObjects?.statefulSet === 'Retain';
  return {
    state: { now: Date.now() / 1000, stop, keepUnwanted, rollout: desired.rollout, hosts },
    live,
    markers,
    refused,
  };
}

function statesFromCache(
  cache: ClusterCache,
  { rendered: { installation } }: Desired,
  hosts: LiveHost[],
): HostState[] {
  const allowed = new Set(installation.metadata.annotations?.[ANNOTATION.allowDataLoss]?.split(/[\s,]+/));
  const busy = new Set(
    cache.jobs
      .group(groupKey(installation))
      .filter(
        ({ status }) => !status?.conditions?.some(({ type }) => type === 'Complete' || type === 'Failed'),
      )
      .map(({ metadata }) => metadata.labels?.[LABEL.jobHost]),
  );
  // Between its Jobs too, a restore needs every host as it is.
  const isRestoring = runningRestores(cache, installation).length > 0;
  const policies = new Map<Cluster | undefined, RolloutPolicy>(
    [undefined, ...installation.clusters].map((cluster) => [cluster, rolloutPolicy(installation, cluster)]),
  );

  return hosts.map((host) => {
    const { name, pod, wanted } = host;
    const labels = identityLabels(host);
    const cluster = labels[LABEL.cluster] ?? '';
    return {
      name,
      replica: replicaNameOf(host),
      cluster,
      shard: `${cluster}/${labels[LABEL.shard]}`,
      wanted: wanted !== undefined,
      policy: policies.get(
        wanted?.host.cluster ?? installation.clusters.find((given) => given.name === cluster),
      )!,
      phase: phaseOf(host),
      statefulSet: statefulSetState(cache, host),
      pod: pod && {
        ready: isPodReady(pod),
        terminating: pod.metadata.deletionTimestamp !== undefined,
        inService: pod.metadata.labels?.[LABEL.ready] === 'yes',
      },
      restartReasons: restartReasonsOf(host),
      volume: volumeState(host, false),
      busy: isRestoring || busy.has(name),
      lossAllowed: allowed.has(name),
    };
  });
}

function statefulSetState(cache: ClusterCache, host: LiveHost): StatefulSetState | undefined {
  const { statefulSet, wanted } = host;
  if (!statefulSet) return undefined;
  const { metadata, spec, status } = statefulSet;
  return {
    stopped: spec.replicas === 0,
    current:
      wanted !== undefined &&
      isCurrent(statefulSet, statefulSetIn(phaseOf(host), wanted, statefulSet)) &&
      isCurrent(cache.configMaps.get(wanted.configMap.metadata), wanted.configMap) &&
      wanted.pvcs.every(({ pvc }) => cache.pvcs.get(pvc.metadata)),
    observed: (status?.observedGeneration ?? 0) >= (metadata.generation ?? 0),
    terminating: metadata.deletionTimestamp !== undefined,
  };
}

function restartReasonsOf(host: LiveHost): string[] {
  const { pod, statefulSet, wanted } = host;
  const running = pod?.metadata ?? statefulSet?.spec.template.metadata;
  if (!wanted || !running) return [];
  if (isForeign(host)) return [TAKEOVER_REASON];
  const keys = running.annotations![ANNOTATION.restartKeys];
  if (keys === wanted.statefulSet.spec.template.metadata.annotations[ANNOTATION.restartKeys]) return [];
  return restartReasons(parseJson<RestartKeys>(keys) ?? {}, wanted.restartKeys);
}

/** What `readHealth` gives for a server that has loaded the clusters as they are in the ConfigMap. */
function membersDigestOf(
  cache: ClusterCache,
  { namespace, name }: { namespace: string; name: string },
): string | undefined {
  const xml = cache.configMaps.get({ namespace, name: commonConfigName(name) })?.data?.[
    SHARED_FILES.remoteServers
  ];
  const cluster = /<all-replicated>(.*)<\/all-replicated>/s.exec(xml ?? '')?.[1];
  const members = [...(cluster ?? '').matchAll(/<host>(.*?)<\/host>/g)].map((match) => match[1]);
  return cluster && createHash('md5').update(members.join(',')).digest('hex');
}
