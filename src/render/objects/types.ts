// The types of the Kubernetes objects that rendering produces.
import type {
  V1ConfigMap,
  V1Job,
  V1PersistentVolumeClaim,
  V1PodDisruptionBudget,
  V1PodSpec,
  V1Secret,
  V1Service,
  V1StatefulSet,
  V1StatefulSetSpec,
} from '@kubernetes/client-node';

export type Labels = Record<string, string>;

export interface Owner {
  apiVersion: string;
  kind: string;
  name: string;
  uid: string;
  controller?: boolean;
  blockOwnerDeletion?: boolean;
}

export interface Manifest {
  apiVersion: string;
  kind: string;
  metadata: {
    name: string;
    namespace: string;
    labels?: Labels;
    annotations?: Labels;
    ownerReferences?: Owner[];
  };
}

type Rendered<ApiType> = Omit<ApiType, keyof Manifest> & Manifest;

export interface PodTemplate {
  metadata: { labels: Labels; annotations: Labels };
  spec: V1PodSpec;
}

export type StatefulSetSpec = Omit<V1StatefulSetSpec, 'template'> & { template: PodTemplate };

export type ConfigMap = Rendered<V1ConfigMap>;
export type Secret = Rendered<V1Secret>;
export type Service = Rendered<V1Service>;
export type Pvc = Rendered<V1PersistentVolumeClaim>;
export type DisruptionBudget = Rendered<V1PodDisruptionBudget>;
export type Job = Rendered<V1Job>;
export type StatefulSet = Rendered<Omit<V1StatefulSet, 'spec'>> & { spec: StatefulSetSpec };
