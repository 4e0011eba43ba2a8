// Adds and removes finalizers, and detects a deletion that comes from removing the CRD or the namespace.
import { type CustomKind, crdName } from '../crds/kinds.ts';
import { hasStatus } from '../kube/api.ts';
import { CRD } from '../kube/kinds.ts';
import type { Resource } from '../kube/resource.ts';
import type { KubeObject } from '../kube/types.ts';
import type { CustomObject } from './cluster-cache.ts';

/** Adds or removes a finalizer. Resolves to the resource as it is afterwards. */
export async function setFinalizer<Item extends CustomObject>(
  resources: Resource<CustomObject>,
  resource: Item,
  finalizer: string,
  present: boolean,
): Promise<Item> {
  const { finalizers = [], resourceVersion } = resource.metadata;
  if (finalizers.includes(finalizer) === present) return resource;
  const next = present ? [...finalizers, finalizer] : finalizers.filter((name) => name !== finalizer);
  return (await resources.patch(resource.metadata, {
    metadata: { resourceVersion, finalizers: next },
  })) as Item;
}

/**
 * Whether the resource's CRD is being deleted. That deletes every resource of its kind, which nobody means as "delete
 * all data".
 */
export async function isCrdBeingDeleted(
  resources: Resource<CustomObject>,
  kind: CustomKind,
  resource: CustomObject,
): Promise<boolean> {
  try {
    const crd = await resources.api.json<KubeObject>({ kind: CRD, name: crdName(kind) });
    return crd.metadata.deletionTimestamp !== undefined;
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
  }
  return refusesNewObjects(resources, resource);
}

/** Whether a dry-run create is refused, as it is while the CRD or the namespace is being deleted. */
export async function refusesNewObjects(
  resources: Resource<CustomObject>,
  { apiVersion, kind, metadata: { namespace, name }, spec }: CustomObject,
): Promise<boolean> {
  try {
    await resources.checkCreate({ apiVersion, kind, metadata: { namespace, name }, spec });
    return false;
  } catch (error) {
    // Quotas are checked last, so nothing else has refused it.
    if (hasStatus(error, 403) && /exceeded quota|status unknown for quota/.test(error.message)) return false;
    if (hasStatus(error, 400, 403, 405, 422)) return true;
    throw error;
  }
}
