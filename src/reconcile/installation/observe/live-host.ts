// Gathers each host's StatefulSet, pod and PVCs from the cache.
import type { V1PodSpec } from '@kubernetes/client-node';
import { pvcName, podName } from '../../../render/model/names.ts';
import type { RenderedInstallation } from '../../../render/installation.ts';
import type { RenderedHost } from '../../../render/objects/host.ts';
import { ANNOTATION, LABEL } from '../../../render/objects/labels.ts';
import { dataMount, setVolume } from '../../../render/objects/pod-parts.ts';
import type { ObjectName } from '../../../kube/types.ts';
import { type Pvc, groupKey, type Pod, type StatefulSet, type ClusterCache } from '../../cluster-cache.ts';
import type { Phase } from '../plan/state.ts';

/** One host's objects: those that are wanted, and those that exist. */
export interface LiveHost {
  name: string;
  namespace: string;
  wanted?: RenderedHost;
  statefulSet?: StatefulSet;
  pod?: Pod;
  /** The pod spec that the host runs with now, or would start with. */
  podSpec: V1PodSpec;
  /** The existing PVCs that `podSpec` mounts. */
  pvcs: Pvc[];
  /** The name of the PVC that holds the host's data directory. */
  dataPvcName?: string;
}

export function pvcNamesOf(pod: V1PodSpec): string[] {
  return pod.volumes?.flatMap((volume) => volume.persistentVolumeClaim?.claimName ?? []) ?? [];
}

function podSpecOf({ metadata, spec }: StatefulSet): V1PodSpec {
  const pod = { ...spec.template.spec };
  for (const template of spec.volumeClaimTemplates ?? []) {
    const name = template.metadata?.name ?? '';
    setVolume(pod, { name, persistentVolumeClaim: { claimName: pvcName(name, metadata.name) } });
  }
  return pod;
}

function liveHost(cache: ClusterCache, { namespace, name }: ObjectName, wanted?: RenderedHost): LiveHost {
  const statefulSet = cache.statefulSets.get({ namespace, name });
  const pod = cache.pods.get({ namespace, name: podName(name) });
  const podSpec = pod?.spec ?? (statefulSet ? podSpecOf(statefulSet) : wanted!.pod);
  return {
    name,
    namespace,
    wanted,
    statefulSet,
    pod,
    podSpec,
    pvcs: pvcNamesOf(podSpec).flatMap((pvc) => cache.pvcs.get({ namespace, name: pvc }) ?? []),
    dataPvcName: dataMount(podSpec)?.volume.persistentVolumeClaim?.claimName,
  };
}

/** The hosts of the manifest in its order, then those that only still exist. */
export function liveHosts(
  cache: ClusterCache,
  installation: ObjectName,
  wanted: RenderedInstallation['hosts'] = [],
): LiveHost[] {
  const { namespace } = installation;
  const byName = new Map(wanted.map((host) => [host.statefulSet.metadata.name, host]));
  const existing = cache.statefulSets.group(groupKey(installation)).map(({ metadata }) => metadata.name);
  // A pod is without its StatefulSet for a moment while that is replaced.
  const orphans = cache.pods
    .group(groupKey(installation))
    .filter(
      ({ metadata }) =>
        metadata.labels?.[LABEL.replica] && !metadata.ownerReferences?.length && !metadata.deletionTimestamp,
    )
    .flatMap(({ metadata }) => /^(.+)-0$/.exec(metadata.name)?.[1] ?? []);
  const names = new Set([...byName.keys(), ...existing.sort(), ...orphans]);
  return [...names].map((name) => liveHost(cache, { namespace, name }, byName.get(name)));
}

export function identityLabels({ wanted, statefulSet, pod }: LiveHost): Record<string, string> {
  return (wanted?.statefulSet ?? statefulSet ?? pod)?.metadata.labels ?? {};
}

export function phaseOf({ statefulSet, pod }: LiveHost): Phase {
  const recorded = parseJson<Phase>((statefulSet ?? pod)?.metadata.annotations?.[ANNOTATION.phase]);
  return recorded?.name ? recorded : { name: 'serving', since: 0 };
}

export function parseJson<Value>(text: string | undefined): Value | undefined {
  try {
    return text === undefined ? undefined : (JSON.parse(text) as Value);
  } catch {
    return undefined;
  }
}

/** Whether Altinity's operator made what the host runs. */
export function isForeign({ pod, statefulSet }: LiveHost): boolean {
  const metadata = pod?.metadata ?? statefulSet?.spec.template.metadata;
  return metadata !== undefined && metadata.annotations?.[ANNOTATION.restartKeys] === undefined;
}

export function isPodReady(pod: Pod | undefined): boolean {
  return pod?.status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ?? false;
}

/** The value of the host's `{replica}` macro. */
export function replicaNameOf({ statefulSet, name }: LiveHost): string {
  return statefulSet?.spec.serviceName ?? name;
}
