// The labels and annotations that the operator sets and reads.
import { cut } from '../model/macros.ts';
import type { Cluster, Host, Installation, Shard } from '../model/types.ts';
import type { Labels } from './types.ts';

export const altinity = (name: string): string => `clickhouse.altinity.com/${name}`;
const granule = (name: string): string => `clickhouse.granule.dev/${name}`;

export const LABEL = {
  namespace: altinity('namespace'),
  app: altinity('app'),
  installation: altinity('chi'),
  cluster: altinity('cluster'),
  shard: altinity('shard'),
  replica: altinity('replica'),
  ready: altinity('ready'),
  service: altinity('Service'),
  configMap: altinity('ConfigMap'),
  reclaimPolicy: altinity('reclaimPolicy'),
  fingerprint: altinity('object-version'),
  /** On Jobs and their pods, which no selector of an installation may match. */
  jobKind: granule('job'),
  jobInstallation: granule('installation'),
  jobHost: granule('host'),
  jobOwner: granule('owner'),
  /** On a ClickHouseBackup: the schedule that made it. */
  schedule: granule('schedule'),
} as const;

export const ANNOTATION = {
  restartKeys: granule('restart-keys'),
  /** On a StatefulSet: where its host stands in a change. */
  phase: granule('phase'),
  /** On a PVC, or on a pod that has none: whether it has been given its schema. */
  initialised: granule('initialised'),
  /** On a pod: changing it makes the kubelet refresh the mounted config at once. */
  configVersion: granule('config-version'),
  /** On the Secret of users: the operator addresses that it allows. */
  operatorAddresses: granule('operator-addresses'),
  /** Set by users on an installation: the hosts whose rows may be lost. */
  allowDataLoss: granule('allow-data-loss'),
  /** Set by users on an installation: the Secret with the servers' CA certificate. */
  caSecret: granule('ca-secret'),
  /** Set by users on an installation: the name that the servers' certificates carry. */
  serverName: granule('tls-server-name'),
  /** Set by users on a schedule: each new value asks for a run. */
  runNow: granule('run-now'),
  /** Set by users on a run: each new value asks for a check. */
  verifyNow: granule('verify-now'),
  /** On a run: the time on its schedule that it stands for. */
  scheduledFor: granule('scheduled-for'),
} as const;

export const MANAGED_SELECTOR = `${LABEL.app}=chop`;

export const labelValue = (name: string): string => cut(name, 63);

export function installationLabels({ name, namespace }: Pick<Installation, 'name' | 'namespace'>): Labels {
  return { [LABEL.namespace]: namespace, [LABEL.app]: 'chop', [LABEL.installation]: labelValue(name) };
}

export function clusterLabels(cluster: Cluster): Labels {
  return { ...installationLabels(cluster.installation), [LABEL.cluster]: labelValue(cluster.name) };
}

export function shardLabels(shard: Shard): Labels {
  return { ...clusterLabels(shard.cluster), [LABEL.shard]: labelValue(shard.name) };
}

/** A host's indexes, where they are asked for or a rule of placement matches on them. They are in no selector. */
export function scopeLabels({ installation, scope }: Host): Labels {
  if (!installation.operator.scopeLabels && !installation.cycles.placeHosts) return {};
  return Object.fromEntries(Object.entries(scope).map(([name, index]) => [altinity(name), index]));
}

export function hostLabels(host: Host): Labels {
  return { ...shardLabels(host.shard), [LABEL.replica]: labelValue(host.replicaName) };
}
