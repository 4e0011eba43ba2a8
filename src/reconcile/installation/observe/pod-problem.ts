// Explains why a pod does not start, from its status, its log and its Events.
import type { V1ContainerStatus } from '@kubernetes/client-node';
import { EVENT, POD } from '../../../kube/kinds.ts';
import { ageMs, type KubeObject } from '../../../kube/types.ts';
import type { Pod, ClusterCache } from '../../cluster-cache.ts';
import { isPodReady, type LiveHost } from './live-host.ts';

const ORDINARY_WAITS = new Set(['ContainerCreating', 'PodInitializing']);
/** How long a pod may go unscheduled or unmade before that counts as a fault. */
const GRACE_MS = 30_000;

const crashLines = new WeakMap<V1ContainerStatus, string | undefined>();

/** Why a pod does not come up, in the words of Kubernetes or of the server. */
export async function podProblem(cache: ClusterCache, pod: Pod | undefined): Promise<string | undefined> {
  if (!pod || pod.metadata.deletionTimestamp || isPodReady(pod)) return undefined;
  for (const status of [
    ...(pod.status?.initContainerStatuses ?? []),
    ...(pod.status?.containerStatuses ?? []),
  ]) {
    const { waiting, terminated } = status.state ?? {};
    const crash = terminated ?? status.lastState?.terminated;
    if (waiting?.reason && !ORDINARY_WAITS.has(waiting.reason) && waiting.reason !== 'CrashLoopBackOff') {
      return `container ${status.name}: ${waiting.reason}: ${waiting.message ?? ''}`;
    }
    const justCrashed = Date.now() - Date.parse(String(crash?.finishedAt)) < GRACE_MS;
    // A single crash is not reported, because the next start may succeed.
    const keepsCrashing = waiting?.reason === 'CrashLoopBackOff' || (justCrashed && status.restartCount > 1);
    if (crash?.exitCode && !status.ready && keepsCrashing) {
      if (!crashLines.has(status)) crashLines.set(status, await lastError(cache, pod, status));
      return `container ${status.name} exits with code ${crash.exitCode}: ${crashLines.get(status) ?? crash.reason}`;
    }
  }
  const unscheduled = pod.status?.conditions?.find(
    ({ type, status }) => type === 'PodScheduled' && status === 'False',
  );
  const isOld = ageMs(pod) > GRACE_MS;
  return unscheduled && isOld ? `${unscheduled.reason}: ${unscheduled.message}` : undefined;
}

async function lastError(
  cache: ClusterCache,
  { metadata: { namespace, name } }: Pod,
  status: V1ContainerStatus,
): Promise<string | undefined> {
  const query = {
    container: status.name,
    previous: String(Boolean(status.state?.running)),
    tailLines: '300',
    limitBytes: '200000',
  };
  const log = await cache.api.text({ kind: POD, namespace, name, subresource: 'log', query }).catch(() => '');
  const lines = log.split('\n').filter((line) => line.trim() !== '');
  const line = lines.findLast((candidate) => /Exception:|<(Error|Fatal)>/.test(candidate)) ?? lines.at(-1);
  // Without its time and thread, the message stays the same from one crash to the next.
  return line
    ?.replace(/^.*?<(Error|Fatal)> /, '')
    .replace(/, Stack trace.*/, '')
    .slice(0, 600);
}

export async function creationProblem(
  cache: ClusterCache,
  { statefulSet, pod }: LiveHost,
): Promise<string | undefined> {
  // The API server reads all of a namespace's Events to find one, so ask only once the controller has had its try.
  const wasTried = statefulSet?.status?.observedGeneration === statefulSet?.metadata.generation;
  return pod || !statefulSet?.spec.replicas || !wasTried ? undefined : podRefusal(cache, statefulSet);
}

/** Why Kubernetes refuses to make the pod of a StatefulSet or a Job, such as a quota or a Pod Security level. */
export async function podRefusal(cache: ClusterCache, { metadata }: KubeObject): Promise<string | undefined> {
  const { namespace, uid } = metadata;
  if (ageMs({ metadata }) < 5000) return undefined;
  const fieldSelector = `involvedObject.uid=${uid}`;
  type Event = { reason: string; message: string; lastTimestamp: string };
  const events = await cache.api
    .json<{ items: Event[] }>({ kind: EVENT, namespace, query: { fieldSelector } })
    .catch(() => undefined);
  const last = events?.items.sort((a, b) => (a.lastTimestamp < b.lastTimestamp ? -1 : 1)).at(-1);
  return last?.reason === 'FailedCreate' && /forbidden|invalid/.test(last.message) ? last.message : undefined;
}
