// Patches running pods: to make the kubelet refresh their configuration files, and to update their labels.
import { mapConcurrently } from '../../../concurrency/limiter.ts';
import { ignoring } from '../../../kube/api.ts';
import { covers } from '../../../kube/drift.ts';
import { ageMs } from '../../../kube/types.ts';
import { fingerprint } from '../../../render/fingerprint.ts';
import { ANNOTATION, LABEL } from '../../../render/objects/labels.ts';
import type { Labels, Manifest } from '../../../render/objects/types.ts';
import type { ClusterCache } from '../../cluster-cache.ts';
import type { Desired } from '../desired.ts';
import { isPodReady, type LiveHost } from '../observe/live-host.ts';
import type { Observation } from '../observe/observe.ts';
import type { LiveConfig } from './live-config.ts';

/** With more hosts than this, a change of one host's address or priority waits for the kubelets' periodic refresh. */
const MAX_HOSTS_TO_REFRESH_FOR_PEERS = 32;
const NEW_POD_MS = 30_000;
/**
 * A kubelet may react to the annotation before it has seen the new files, so a server that still lacks them is
 * annotated again.
 */
const REFRESH_AGAIN_AFTER_SECONDS = [4, 12, 30];

const stampOf = (object: Manifest | undefined): string | undefined =>
  object?.metadata.labels?.[LABEL.fingerprint];

/**
 * A kubelet refreshes mounted files about once a minute, but at once when their pod changes. So each running pod is
 * annotated with the configuration's version: a hash of what the manifest decides, and a hash of all of it.
 */
export async function refreshPodConfig(
  cache: ClusterCache,
  desired: Desired,
  { live, state }: Observation,
  config: LiveConfig,
): Promise<void> {
  const hosts = [...live.values()];
  const [, profiles, users] = config.objects;
  // The credentials are in here so that the version tells nothing about a password.
  const shared = fingerprint([
    desired.rendered.files,
    desired.rendered.secretFiles.map(stampOf),
    desired.rendered.credentials,
    stampOf(profiles),
    config.heldForImage,
    users.metadata.annotations,
    state.hosts
      .filter((host) => host.wanted && host.statefulSet && host.phase.name !== 'new')
      .map(({ name }) => name),
  ]);
  const whole = fingerprint(config.objects.map(stampOf));
  const isSettling = hosts.some(({ pod, wanted }) => wanted && !pod?.status?.podIP);
  const followsPeers = hosts.length <= MAX_HOSTS_TO_REFRESH_FOR_PEERS && !isSettling;

  const pending = new Map(state.hosts.map(({ name, config }) => [name, config?.pendingSeconds ?? 0]));

  await mapConcurrently(hosts, 8, async ({ name, pod, wanted }) => {
    if (!pod || !isPodReady(pod) || pod.metadata.deletionTimestamp) return;
    const own = fingerprint([shared, wanted && stampOf(cache.configMaps.get(wanted.configMap.metadata))]);
    const [ownBefore, wholeBefore, repeatsBefore = 0] =
      pod.metadata.annotations?.[ANNOTATION.configVersion]?.split('/') ?? [];
    const repeats = REFRESH_AGAIN_AFTER_SECONDS.filter((seconds) => pending.get(name)! >= seconds).length;
    // A new pod lacks only the addresses of the pods that start after it, so one refresh at the end is enough.
    if (isSettling && !ownBefore && repeats === 0 && ageMs(pod) < NEW_POD_MS) return;
    const isNews = own !== ownBefore || (whole !== wholeBefore && followsPeers);
    if (!isNews && repeats <= Number(repeatsBefore)) return;
    const annotations = { [ANNOTATION.configVersion]: `${own}/${whole}/${isNews ? 0 : repeats}` };
    await ignoring([404], cache.pods.patch(pod.metadata, { metadata: { annotations } }));
  });
}

/** Gives a pod that needs no restart the labels and annotations of its new template. */
export async function relabelPod(cache: ClusterCache, { pod, statefulSet, wanted }: LiveHost): Promise<void> {
  if (!pod || !wanted) return;
  const changes = (field: 'labels' | 'annotations'): Record<string, string | null> => {
    const next: Labels = wanted.statefulSet.spec.template.metadata[field];
    const dropped = Object.keys(statefulSet?.spec.template.metadata[field] ?? {}).filter(
      (key) => !(key in next),
    );
    const set = Object.entries(next).filter(
      ([key, value]) => key !== LABEL.ready && !covers(pod.metadata[field]?.[key], value),
    );
    return Object.fromEntries([...dropped.map((key) => [key, null]), ...set]) as Record<
      string,
      string | null
    >;
  };
  const [labels, annotations] = [changes('labels'), changes('annotations')];
  if (Object.keys({ ...labels, ...annotations }).length === 0) return;
  await cache.pods.patch(pod.metadata, { metadata: { uid: pod.metadata.uid, labels, annotations } });
}
