// Creates, grows and relabels the PVCs of hosts, and decides which of them may be deleted.
import { hasStatus, ignoring } from '../../../kube/api.ts';
import { covers } from '../../../kube/drift.ts';
import { parseQuantity } from '../../../kube/quantity.ts';
import type { Installation } from '../../../render/model/types.ts';
import type { RenderedHost } from '../../../render/objects/host.ts';
import { ANNOTATION, LABEL } from '../../../render/objects/labels.ts';
import type { Pvc, ClusterCache } from '../../cluster-cache.ts';
import type { LiveHost } from '../observe/live-host.ts';
import type { Blocker } from '../plan/state.ts';
import { refuseIfOwnedByOther } from './ensure.ts';

/** A PVC is deleted only if both its label and the present manifest say so. */
export function mayDelete({ metadata }: Pvc, { spec, missesTemplate }: Installation): boolean {
  const fallback = spec.defaults?.storageManagement?.reclaimPolicy;
  const templates = spec.templates?.volumeClaimTemplates?.filter(({ name }) =>
    metadata.name.startsWith(`${name}-`),
  );
  const policies = templates?.length
    ? templates.map(({ reclaimPolicy }) => reclaimPolicy ?? fallback)
    : [fallback];
  return (
    metadata.labels?.[LABEL.reclaimPolicy] === 'Delete' && !policies.includes('Retain') && !missesTemplate
  );
}

/** PVCs are made before their StatefulSet, so that they carry their reclaim policy from the start. */
export async function createPvcs(
  cache: ClusterCache,
  { pvcs }: RenderedHost,
  initialised: boolean,
): Promise<void> {
  for (const { pvc } of pvcs) {
    const live = cache.pvcs.get(pvc.metadata);
    refuseIfOwnedByOther(live, pvc);
    if (live) continue;
    const { labels, annotations } = pvc.metadata;
    const mark = { [ANNOTATION.initialised]: initialised ? 'yes' : 'no' };
    const marked = { ...pvc, metadata: { ...pvc.metadata, annotations: { ...annotations, ...mark } } };
    if (await ignoring([409], cache.pvcs.create(marked))) continue;
    // The PVC already exists, perhaps restored from a snapshot, so it only gets our labels.
    await cache.pvcs.patch(pvc.metadata, { metadata: { labels, annotations } });
  }
}

export const sizeOf = ({ spec }: Pvc): string | undefined => spec?.resources?.requests?.storage;

export function grows(live: Pvc, wanted: Pvc): boolean {
  return parseQuantity(sizeOf(wanted)) > parseQuantity(sizeOf(live));
}

/** Describes a change that Kubernetes cannot make to an existing PVC, if the manifest asks for one. */
export function impossibleChange(live: Pvc, wanted: Pvc): string | undefined {
  const [has, asks] = [live, wanted].map(({ spec }) => spec?.storageClassName);
  if (asks !== undefined && asks !== has)
    return `has storage class "${has}", which cannot be changed to "${asks}"`;
  return grows(wanted, live)
    ? `has ${sizeOf(live)}, and a volume cannot shrink to ${sizeOf(wanted)}`
    : undefined;
}

/** The PVCs that are deleted with a removed host. */
export function pvcsToDelete({ pvcs, name }: LiveHost, installation: Installation): Pvc[] {
  if (installation.reconcile.cleanup?.unknownObjects?.pvc === 'Retain') return [];
  return pvcs.filter((pvc) => pvc.metadata.name.endsWith(`-${name}-0`) && mayDelete(pvc, installation));
}

/** Brings the labels and sizes of a host's existing PVCs up to date. No PVC is ever recreated for that. */
export async function updatePvcs(cache: ClusterCache, { pvcs, host }: RenderedHost): Promise<Blocker[]> {
  const blockers: Blocker[] = [];
  const blocker = (kind: Blocker['kind'], pvc: Pvc, message: string): void =>
    void blockers.push({
      host: host.statefulSetName,
      kind,
      message: `PVC ${pvc.metadata.name} ${message}`,
    });

  for (const { pvc } of pvcs) {
    const live = cache.pvcs.get(pvc.metadata);
    if (!live || live.metadata.deletionTimestamp) continue;
    refuseIfOwnedByOther(live, pvc);
    const metadata = { labels: { ...pvc.metadata.labels }, annotations: pvc.metadata.annotations };
    // The missing template may be the one that said Retain.
    if (host.installation.missesTemplate && live.metadata.labels?.[LABEL.reclaimPolicy] === 'Retain') {
      metadata.labels[LABEL.reclaimPolicy] = 'Retain';
    }
    if (!covers(live.metadata, metadata)) await cache.pvcs.patch(live.metadata, { metadata });

    const wanted = sizeOf(pvc);
    const refusal = impossibleChange(live, pvc);
    if (refusal) {
      blocker('failed', live, refusal);
    } else if (live.status?.phase !== 'Bound') {
      continue;
    } else if (grows(live, pvc)) {
      try {
        await cache.pvcs.patch(live.metadata, { spec: { resources: { requests: { storage: wanted } } } });
        blocker('waiting', live, `is growing to ${wanted}`);
      } catch (error) {
        if (!hasStatus(error, 403, 422)) throw error;
        blocker('failed', live, `cannot grow to ${wanted}: ${error.message}`);
      }
    } else if (
      !host.installation.spec.stop &&
      parseQuantity(live.status.capacity?.storage) < parseQuantity(wanted)
    ) {
      const fault = live.status.conditions?.find(({ type }) => type.endsWith('ResizeError'));
      if (fault) blocker('failed', live, `cannot grow to ${wanted}: ${fault.message}`);
      else blocker('waiting', live, `is growing to ${wanted}`);
    }
  }
  return blockers;
}
