// The finalizer of a ClickHouseInstallation, which deletes its PVCs and ZooKeeper entries where the manifest allows
// it.
import { dropReplicatedTables } from '../../clickhouse/replicas.ts';
import { mapConcurrently } from '../../concurrency/limiter.ts';
import { INSTALLATION } from '../../crds/kinds.ts';
import type { EventDetails } from '../../kube/events.ts';
import type { KubeObject } from '../../kube/types.ts';
import type { Installation } from '../../render/model/types.ts';
import { dataMount } from '../../render/objects/pod-parts.ts';
import { isCrdBeingDeleted } from '../finalizers.ts';
import { type CustomObject, groupKey, type ClusterCache } from '../cluster-cache.ts';
import { mayDelete } from './act/pvcs.ts';
import { existingCredentials } from './credentials.ts';
import { accessFor } from './desired.ts';
import { isPodReady, liveHosts } from './observe/live-host.ts';
import { withServer } from './servers.ts';

/** The finalizer has Altinity's name, so that either operator can finish a deletion that the other began. */
export const FINALIZER = 'finalizer.clickhouseinstallation.altinity.com';

const DROP_TIMEOUT_MS = 15_000;

/** Does what a deletion asks beyond removing the owned objects. `installation` is absent if the manifest is invalid. */
export async function cleanUp(
  cache: ClusterCache,
  resource: CustomObject,
  installation: Installation | undefined,
): Promise<EventDetails | undefined> {
  const { metadata } = resource;
  const keep = (why: string): EventDetails => ({
    type: 'Warning',
    reason: 'VolumesKept',
    message: `no volume is deleted: ${why}`,
  });
  if (!installation) return keep('the manifest is invalid, so its reclaim policy is not known');
  const hosts = liveHosts(cache, metadata);
  const orphaned =
    metadata.finalizers?.includes('orphan') || (await isOrphan(cache, hosts[0]?.statefulSet, metadata.uid));
  if (orphaned) return keep('the deletion leaves its objects in place');
  if (await isCrdBeingDeleted(cache.installations, INSTALLATION, resource))
    return keep('its CustomResourceDefinition or namespace is being deleted');

  const pvcs = cache.pvcs.group(groupKey(metadata));
  const toDelete = pvcs.filter((pvc) => mayDelete(pvc, installation));
  const credentials = existingCredentials(cache, metadata);
  const nothingStays =
    toDelete.length === pvcs.length &&
    hosts.every(
      (host) => !dataMount(host.podSpec) || toDelete.some((pvc) => pvc.metadata.name === host.dataPvcName),
    );
  let failure: string | undefined;
  if (nothingStays && credentials && installation.clusters.some((cluster) => cluster.zookeeper)) {
    // Entries left in ZooKeeper would stop a new installation of this name from making its tables.
    const access = await accessFor(cache, installation, credentials);
    await mapConcurrently(
      hosts.filter(({ pod }) => isPodReady(pod)),
      8,
      (host) =>
        withServer(host, access, DROP_TIMEOUT_MS, dropReplicatedTables).catch(
          (error: Error) => (failure = error.message),
        ),
    );
  }
  for (const pvc of toDelete) {
    if (!pvc.metadata.deletionTimestamp) await cache.pvcs.delete(pvc, { ifUnchanged: true });
  }
  return failure
    ? { type: 'Warning', reason: 'ReplicasLeft', message: `entries may be left in ZooKeeper: ${failure}` }
    : undefined;
}

async function isOrphan(
  cache: ClusterCache,
  cached: KubeObject | undefined,
  owner: string | undefined,
): Promise<boolean> {
  const fresh = cached && (await cache.statefulSets.fetch(cached.metadata));
  return fresh !== undefined && !fresh.metadata.ownerReferences?.some(({ uid }) => uid === owner);
}
