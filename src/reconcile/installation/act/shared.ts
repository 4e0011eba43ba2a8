// Applies the objects that an installation's hosts share, and finds the objects that are no longer needed.
import { mapConcurrently } from '../../../concurrency/limiter.ts';
import type { Resource } from '../../../kube/resource.ts';
import type { KubeObject } from '../../../kube/types.ts';
import { valuesSecretName } from '../../../render/model/names.ts';
import { LABEL } from '../../../render/objects/labels.ts';
import { groupKey, type Service, type ClusterCache } from '../../cluster-cache.ts';
import type { Desired } from '../desired.ts';
import { pvcNamesOf, identityLabels, type LiveHost } from '../observe/live-host.ts';
import type { Observation } from '../observe/observe.ts';
import type { Plan } from '../plan/state.ts';
import { mayDelete } from './pvcs.ts';
import { ensure, refuseIfOwnedByOther } from './ensure.ts';
import type { LiveConfig } from './live-config.ts';

/** Applies the ConfigMaps and Secrets that must exist before a pod can start. */
export async function ensureConfig(
  cache: ClusterCache,
  { rendered }: Desired,
  { objects }: LiveConfig,
): Promise<void> {
  const [common, profiles, users] = objects;
  if (rendered.values) await ensure(cache.secrets, rendered.values);
  for (const secret of rendered.secretFiles) await ensure(cache.secrets, secret);
  if (rendered.bootConfig) await ensure(cache.configMaps, rendered.bootConfig);
  // Profiles go first, because a user who names a missing one stops all users from loading.
  await ensure(cache.configMaps, profiles);
  await Promise.all([ensure(cache.secrets, users), ensure(cache.configMaps, common)]);
}

export async function ensureService(cache: ClusterCache, wanted: Service): Promise<void> {
  const live = cache.services.get(wanted.metadata);
  const isHeadless = ({ spec }: Service): boolean => spec?.clusterIP === 'None';
  // A Service is recreated only to become or stop being headless, which Kubernetes cannot do in place.
  if (live && isHeadless(live) !== isHeadless(wanted)) {
    refuseIfOwnedByOther(live, wanted);
    await cache.services.checkCreate(wanted);
    await cache.services.delete(live);
  }
  await ensure(cache.services, wanted);
}

export async function ensureServices(
  cache: ClusterCache,
  { rendered }: Desired,
  { live }: Observation,
  plan: Plan,
): Promise<void> {
  const existing = [...live.values()].flatMap(({ wanted, statefulSet }) =>
    wanted && statefulSet ? [wanted.service] : [],
  );
  const shared = rendered.services.filter(({ metadata }) => !plan.keepLayout || cache.services.get(metadata));
  await mapConcurrently([...shared, ...existing], 8, (service) => ensureService(cache, service));
  for (const budget of rendered.budgets) await ensure(cache.budgets, budget);
}

export interface UnusedObject {
  resource: Resource;
  object: KubeObject;
}

/** The installation's objects that nothing needs any more. */
export function unusedObjects(
  cache: ClusterCache,
  { rendered }: Desired,
  hosts: LiveHost[],
  shared: LiveConfig['objects'],
): UnusedObject[] {
  const { installation } = rendered;
  const policy = installation.reconcile.cleanup?.unknownObjects;
  const identity = (labels: Record<string, string> = {}): string =>
    [LABEL.cluster, LABEL.shard, LABEL.replica].map((key) => labels[key]).join('/');
  const leaving = new Set(hosts.filter((host) => !host.wanted).map((host) => identity(identityLabels(host))));
  const inUse = JSON.stringify(
    hosts.flatMap(({ podSpec, statefulSet }) => [
      podSpec.volumes,
      statefulSet?.spec.template.spec.volumes,
      statefulSet?.spec.serviceName,
    ]),
  );

  function unwanted<Item extends KubeObject>(
    resource: Resource<Item>,
    wanted: (KubeObject | undefined)[],
  ): UnusedObject[] {
    const names = new Set(wanted.map((object) => object?.metadata.name));
    return resource
      .group(groupKey(installation))
      .filter(({ metadata }) => !names.has(metadata.name) && !metadata.deletionTimestamp)
      .filter(({ metadata }) =>
        metadata.ownerReferences?.some(({ uid }) => uid === installation.metadata.uid),
      )
      .filter(
        ({ metadata }) => !leaving.has(identity(metadata.labels)) && !inUse.includes(`"${metadata.name}"`),
      )
      .map((object) => ({ resource: resource as unknown as Resource, object }));
  }

  const configMaps = [...shared, rendered.bootConfig, ...rendered.hosts.map((host) => host.configMap)];
  const services = [...rendered.services, ...rendered.hosts.map((host) => host.service)];
  const values = unwanted(cache.secrets, [rendered.values, ...rendered.secretFiles]).filter(
    ({ object: { metadata } }) =>
      metadata.name === valuesSecretName(installation.name) || metadata.labels?.[LABEL.configMap],
  );
  return [
    ...(policy?.configMap === 'Retain' ? [] : unwanted(cache.configMaps, configMaps)),
    ...(policy?.service === 'Retain' ? [] : unwanted(cache.services, services)),
    ...unwanted(cache.budgets, rendered.budgets),
    ...values,
  ];
}

/**
 * The PVCs that a host has stopped mounting. No server can tell what is on them, so they are deleted only while the
 * user allows that host's data to be lost.
 */
export function unusedPvcs(
  cache: ClusterCache,
  { rendered }: Desired,
  { live, state }: Observation,
): UnusedObject[] {
  const { installation } = rendered;
  const allowed = state.hosts
    .filter((host) => host.lossAllowed && host.wanted)
    .map(({ name }) => live.get(name)!);
  if (allowed.length === 0 || installation.reconcile.cleanup?.unknownObjects?.pvc === 'Retain') return [];
  const mounted = new Set(
    allowed.flatMap(({ podSpec, wanted }) => [...pvcNamesOf(podSpec), ...pvcNamesOf(wanted!.pod)]),
  );
  return cache.pvcs
    .group(groupKey(installation))
    .filter(({ metadata }) => allowed.some(({ name }) => metadata.name.endsWith(`-${name}-0`)))
    .filter(
      (pvc) =>
        !mounted.has(pvc.metadata.name) && !pvc.metadata.deletionTimestamp && mayDelete(pvc, installation),
    )
    .map((object) => ({ resource: cache.pvcs as unknown as Resource, object }));
}
