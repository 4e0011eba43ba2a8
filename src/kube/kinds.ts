// The API versions and plural names of the built-in Kubernetes kinds that the operator uses.
import type { Kind } from './types.ts';

export const CONFIG_MAP: Kind = { apiVersion: 'v1', kind: 'ConfigMap', plural: 'configmaps' };
export const SECRET: Kind = { apiVersion: 'v1', kind: 'Secret', plural: 'secrets' };
export const SERVICE: Kind = { apiVersion: 'v1', kind: 'Service', plural: 'services' };
export const POD: Kind = { apiVersion: 'v1', kind: 'Pod', plural: 'pods' };
export const EVENT: Kind = { apiVersion: 'v1', kind: 'Event', plural: 'events' };
export const PVC: Kind = {
  apiVersion: 'v1',
  kind: 'PersistentVolumeClaim',
  plural: 'persistentvolumeclaims',
};
export const STATEFUL_SET: Kind = { apiVersion: 'apps/v1', kind: 'StatefulSet', plural: 'statefulsets' };
export const JOB: Kind = { apiVersion: 'batch/v1', kind: 'Job', plural: 'jobs' };
export const LEASE: Kind = { apiVersion: 'coordination.k8s.io/v1', kind: 'Lease', plural: 'leases' };
export const DISRUPTION_BUDGET: Kind = {
  apiVersion: 'policy/v1',
  kind: 'PodDisruptionBudget',
  plural: 'poddisruptionbudgets',
};
export const CRD: Kind = {
  apiVersion: 'apiextensions.k8s.io/v1',
  kind: 'CustomResourceDefinition',
  plural: 'customresourcedefinitions',
};
