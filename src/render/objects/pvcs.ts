// Renders the PVCs of a host.
import type { V1PodSpec } from '@kubernetes/client-node';
import { refuse } from '../../crds/problems.ts';
import { pvcName } from '../model/names.ts';
import { findTemplate } from '../model/templates.ts';
import type { Host } from '../model/types.ts';
import { hostLabels, LABEL } from './labels.ts';
import { labelsAndAnnotations } from './metadata.ts';
import type { Pvc } from './types.ts';

export interface HostPvc {
  /** The template's name, which is also the volume's name in the pod. */
  volume: string;
  provisioner: 'StatefulSet' | 'Operator';
  pvc: Pvc;
}

const KEEP_FROM_PRUNING = {
  'argocd.argoproj.io/sync-options': 'Prune=false,Delete=false',
  'argocd.argoproj.io/compare-options': 'IgnoreExtraneous',
  'kustomize.toolkit.fluxcd.io/prune': 'disabled',
  'helm.sh/resource-policy': 'keep',
};

/** A PVC for each `volumeClaimTemplates` entry that one of the pod's containers mounts. */
export function hostPvcs(host: Host, pod: V1PodSpec): HostPvc[] {
  const { installation, macros } = host;
  const defaults = installation.spec.defaults?.storageManagement;
  const containers = [...pod.containers, ...(pod.initContainers ?? [])];
  const mounted = new Set(
    containers.flatMap((container) => container.volumeMounts ?? []).map(({ name }) => name),
  );
  return [...mounted].flatMap((volume) => {
    const template = findTemplate(installation, 'volumeClaimTemplates', volume);
    if (!template) return [];
    if (template.spec?.resources?.requests?.storage === undefined) {
      refuse([...template.field, 'spec', 'resources', 'requests', 'storage'], 'is required');
    }
    const policy = template.reclaimPolicy ?? defaults?.reclaimPolicy ?? 'Delete';
    const labels = { ...hostLabels(host), [LABEL.reclaimPolicy]: policy };
    const metadata = labelsAndAnnotations(installation, labels, { given: template.metadata, macros });
    // A PVC has no owner reference, so that only the operator's own checks can lead to its deletion.
    const pvc: Pvc = {
      apiVersion: 'v1',
      kind: 'PersistentVolumeClaim',
      metadata: {
        name: pvcName(volume, host.statefulSetName),
        namespace: installation.namespace,
        labels: metadata.labels,
        annotations: { ...KEEP_FROM_PRUNING, ...metadata.annotations },
      },
      spec: { accessModes: ['ReadWriteOnce'], ...template.spec, volumeMode: 'Filesystem' },
    };
    return [{ volume, pvc, provisioner: template.provisioner ?? defaults?.provisioner ?? 'StatefulSet' }];
  });
}
