// Tells whether a live object matches the rendered one, and whether a StatefulSet must be recreated.
import { covers, hasForeignFields } from '../../../kube/drift.ts';
import type { KubeObject } from '../../../kube/types.ts';
import type { RenderedHost } from '../../../render/objects/host.ts';
import { ANNOTATION, LABEL } from '../../../render/objects/labels.ts';
import type { Manifest } from '../../../render/objects/types.ts';
import type { StatefulSet } from '../../cluster-cache.ts';
import type { Phase } from '../plan/state.ts';

/** The fingerprint that each cached object is known to satisfy. A changed object is a new key. */
const satisfied = new WeakMap<KubeObject, string | undefined>();

const fingerprintOf = ({ metadata }: Manifest): string | undefined => metadata.labels?.[LABEL.fingerprint];

/**
 * Records an object as up to date after an apply, even if a webhook altered it, because another apply would get no
 * closer.
 */
export function noteApplied(live: KubeObject | undefined): void {
  if (live) satisfied.set(live, fingerprintOf(live));
}

export function isCurrent(live: KubeObject | undefined, wanted: Manifest): boolean {
  if (!live || fingerprintOf(live) !== fingerprintOf(wanted)) return false;
  if (satisfied.has(live)) return true;
  const current = !hasForeignFields(live) && covers(live, wanted);
  if (current) noteApplied(live);
  return current;
}

export function phaseText({ name, since, rollout }: Phase): string {
  return JSON.stringify({ name, since, rollout });
}

/** The host's StatefulSet in a phase. New pods get traffic from the start only while the host is serving. */
export function statefulSetIn(phase: Phase, { statefulSet }: RenderedHost, live?: StatefulSet): StatefulSet {
  const { metadata, spec } = statefulSet;
  const labels = { ...spec.template.metadata.labels, [LABEL.ready]: phase.name === 'serving' ? 'yes' : 'no' };
  return {
    ...statefulSet,
    metadata: { ...metadata, annotations: { ...metadata.annotations, [ANNOTATION.phase]: phaseText(phase) } },
    spec: {
      ...spec,
      template: { ...spec.template, metadata: { ...spec.template.metadata, labels } },
      // volumeClaimTemplates cannot be changed, and need not be while they hold all that is wanted.
      ...(live &&
        !mustReplace(live, statefulSet) && { volumeClaimTemplates: live.spec.volumeClaimTemplates }),
    },
  };
}

/** Whether a field differs that Kubernetes does not let change. */
export function mustReplace(
  { spec: live }: StatefulSet,
  { spec: wanted }: RenderedHost['statefulSet'],
): boolean {
  const fixed = ({
    serviceName,
    selector,
    podManagementPolicy,
    volumeClaimTemplates,
  }: typeof live): object => ({
    serviceName,
    selector,
    podManagementPolicy,
    volumeClaimTemplates,
  });
  const count = ({ volumeClaimTemplates = [] }: typeof live): number => volumeClaimTemplates.length;
  return count(live) !== count(wanted) || !covers(fixed(live), fixed(wanted));
}
