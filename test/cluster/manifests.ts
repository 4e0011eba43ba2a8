// Builders for the resources that the cluster tests apply.
import { randomUUID } from 'node:crypto';
import { CLICKHOUSE_IMAGE, ZOOKEEPER } from '../bed/cluster.ts';

export const TEST_USER = { user: 'test', password: 'test-password' };

/** Test files share ZooKeeper and their hosts' names, and a server waits for one that has registered its name. */
const DDL_REPLICAS_PATH = `/ddl-replicas/${randomUUID()}`;

export interface InstallationOptions {
  shards?: number;
  replicas?: number;
  image?: string;
  /** With the bed's ZooKeeper. */
  replicated?: boolean;
  reclaimPolicy?: 'Retain' | 'Delete';
}

/** An installation with cluster `c`, a volume, the user `test`, and pods fit for a restricted namespace. */
export function installation(name: string, options: InstallationOptions = {}) {
  const { shards = 1, replicas = 1, image = CLICKHOUSE_IMAGE, replicated, reclaimPolicy } = options;
  const pod = {
    securityContext: {
      runAsNonRoot: true,
      runAsUser: 101,
      runAsGroup: 101,
      fsGroup: 101,
      seccompProfile: { type: 'RuntimeDefault' },
    },
    containers: [
      {
        name: 'clickhouse',
        image,
        // Without a request, a server gets almost no CPU time while an operator or a Job is busy.
        resources: { requests: { cpu: '50m' } },
        securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
      },
    ],
  };
  return {
    apiVersion: 'clickhouse.altinity.com/v1',
    kind: 'ClickHouseInstallation',
    metadata: { name },
    spec: {
      reconcile: { configMapPropagationTimeout: 1 },
      defaults: { templates: { podTemplate: 'pod', dataVolumeClaimTemplate: 'data' } },
      configuration: {
        ...(replicated && { zookeeper: { nodes: [{ host: ZOOKEEPER.host, port: ZOOKEEPER.port }] } }),
        users: { 'test/password': TEST_USER.password, 'test/networks/ip': '::/0' },
        settings: {
          'logger/level': 'warning',
          ...(replicated && { 'distributed_ddl/replicas_path': DDL_REPLICAS_PATH }),
        },
        clusters: [{ name: 'c', layout: { shardsCount: shards, replicasCount: replicas } }],
      },
      templates: {
        podTemplates: [{ name: 'pod', spec: pod }],
        volumeClaimTemplates: [
          {
            name: 'data',
            reclaimPolicy,
            spec: { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } },
          },
        ],
      },
    },
  };
}

/** A container without a request, such as a Job's, gets almost no CPU time while those with one are busy. */
export const DEFAULT_CPU_REQUEST = {
  apiVersion: 'v1',
  kind: 'LimitRange',
  metadata: { name: 'cpu' },
  spec: { limits: [{ type: 'Container', defaultRequest: { cpu: '30m' } }] },
};

export function secret(name: string, stringData: Record<string, string>) {
  return { apiVersion: 'v1', kind: 'Secret', metadata: { name }, stringData };
}

export const fromSecret = (name: string, key: string) => ({ valueFrom: { secretKeyRef: { name, key } } });

export function granuleResource(kind: string, name: string, spec: object) {
  return { apiVersion: 'clickhouse.granule.dev/v1', kind, metadata: { name }, spec };
}
