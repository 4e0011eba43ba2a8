// Says which list and watch fills each store of the cluster cache.
import type { Resource } from '../kube/resource.ts';
import type { Source } from '../kube/watch.ts';
import { LABEL, MANAGED_SELECTOR } from '../render/objects/labels.ts';
import type { ClusterCache } from './cluster-cache.ts';

export interface Informer {
  store: Resource;
  source: Source;
}

/** The informers of `cache`, for these namespaces or, if there are none, for all. */
export function informersOf(cache: ClusterCache, namespaces: string[]): Informer[] {
  const informers = (stores: unknown[], options: Partial<Source> = {}): Informer[] =>
    (stores as Resource[]).flatMap((store) =>
      (namespaces.length > 0 ? namespaces : [undefined]).map((namespace) => ({
        store,
        source: { kind: store.kind, namespace, ...options },
      })),
    );
  return [
    ...informers([cache.installations, cache.templates, cache.backups, cache.restores]),
    ...informers(ownedStores(cache), { labelSelector: MANAGED_SELECTOR }),
    ...informers([cache.jobs, cache.jobPods], { labelSelector: LABEL.jobKind }),
    ...informers([cache.userSecrets.versions], { metadataOnly: true }),
  ];
}

/** The operator takes its configuration only from its own namespace. */
export function configurationInformer({ configurations }: ClusterCache, namespace: string): Informer {
  return { store: configurations as unknown as Resource, source: { kind: configurations.kind, namespace } };
}

export function ownedStores(cache: ClusterCache): Resource[] {
  const { statefulSets, pods, pvcs, services, configMaps, secrets, budgets } = cache;
  return [statefulSets, pods, pvcs, services, configMaps, secrets, budgets] as unknown[] as Resource[];
}
