import { dropReplicatedTables } from '../../clickhouse/replicas.ts';
import { mapConcurrently } from '../../concurrency/limiter.ts';
import { INSTALLATION } from '../../crds/kinds.ts';
import type { Notice } from '../../kube/events.ts';
import type { KubeObject } from '../../kube/types.ts';
import type { Installation } from '../../render/model/types.ts';
import { dataMount } from '../../render/objects/pod-parts.ts';
import { isDefinitionGoing } from '../finalizers.ts';
import { type CustomObject, groupKey, type World } from '../world.ts';
import { mayDelete } from './act/claims.ts';
import { existingCredentials } from './credentials.ts';
import { accessFor } from './desired.ts';
import { isPodReady, liveHosts } from './observe/live-host.ts';
import { withServer } from './servers.ts';

/** Altinity's own name, so that either operator can finish what the other began. */
export const FINALIZER = 'finalizer.clickhouseinstallation.altinity.com';

const DROP_TIMEOUT_MS = 15_000;

/** Does what a deletion asks beyond removing the owned objects. `installation` is absent if the manifest is invalid. */
export async function cleanUp(
  world: World,
  resource: CustomObject,
  installation: Installation | undefined,
): Promise<Notice | undefined> {
  const { metadata } = resource;
  const keep = (why: string): Notice => ({
    type: 'Warning',
    reason: 'VolumesKept',
    message: `no volume is deleted: ${why}`,
  });
  if (!installation) return keep('the manifest is invalid, so its reclaim policy is not known');
  const hosts = liveHosts(world, metadata);
  const orphaned =
    metadata.finalizers?.includes('orphan') || (await isOrphan(world, hosts[0]?.statefulSet, metadata.uid));
  if (orphaned) return keep('the deletion leaves its objects in place');
  if (await isDefinitionGoing(world.installations, INSTALLATION, resource))
    return keep('its CustomResourceDefinition or namespace is being deleted');

  const claims = world.claims.group(groupKey(metadata));
  const doomed = claims.filter((claim) => mayDelete(claim, installation));
  const credentials = existingCredentials(world, metadata);
  const nothingStays =
    doomed.length === claims.length &&
    hosts.every(
      (host) =>
        !dataMount(host.podSpec) || doomed.some((claim) => claim.metadata.name === host.dataClaimName),
    );
  let failure: string | undefined;
  if (nothingStays && credentials && installation.clusters.some((cluster) => cluster.zookeeper)) {
    // Entries left in ZooKeeper would stop a new installation of this name from making its tables.
    const access = await accessFor(world, installation, credentials);
    await mapConcurrently(
      hosts.filter(({ pod }) => isPodReady(pod)),
      8,
      (host) =>
        withServer(host, access, DROP_TIMEOUT_MS, dropReplicatedTables).catch(
          (error: Error) => (failure = error.message),
        ),
    );
  }
  for (const claim of doomed) {
    if (!claim.metadata.deletionTimestamp) await world.claims.delete(claim, { ifUnchanged: true });
  }
  return failure
    ? { type: 'Warning', reason: 'ReplicasLeft', message: `entries may be left in ZooKeeper: ${failure}` }
    : undefined;
}

async function isOrphan(
  world: World,
  cached: KubeObject | undefined,
  owner: string | undefined,
): Promise<boolean> {
  const fresh = cached && (await world.statefulSets.fetch(cached.metadata));
  return fresh !== undefined && !fresh.metadata.ownerReferences?.some(({ uid }) => uid === owner);
}
