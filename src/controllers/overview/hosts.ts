// Collects what `granule status` shows about one host, from Kubernetes and from its server.
import { readHealth } from '../../clickhouse/health.ts';
import { type DiskSpace, Statistics } from '../../clickhouse/statistics.ts';
import type { Api } from '../../kube/api.ts';
import {
  identityLabels,
  isPodReady,
  type LiveHost,
  phaseOf,
} from '../../reconcile/installation/observe/live-host.ts';
import { ALL_HOSTS_CLUSTER } from '../../reconcile/installation/observe/probes.ts';
import { proxiedServer } from '../../reconcile/installation/proxied-server.ts';
import { BACKUP_USER } from '../../render/model/users.ts';
import { LABEL } from '../../render/objects/labels.ts';
import { serverContainer } from '../../render/objects/pod-parts.ts';

export interface ServerOverview {
  version: string;
  uptimeSeconds: number;
  /** The replication lag, which is unknown while a table is read-only. */
  lagSeconds?: number;
  readOnlyTables: number;
  /** Why a database or a table does not replicate. */
  replicationFault?: string;
  disks: DiskSpace[];
}

export interface HostOverview {
  name: string;
  cluster?: string;
  shard?: string;
  replica?: string;
  state: 'serving' | 'joining' | 'out' | 'leaving' | 'down' | 'stopped';
  image?: string;
  node?: string;
  server?: ServerOverview;
  /** Why a ready pod's server did not answer. */
  error?: string;
}

const TIMEOUT_MS = 5000;

function stateOf(host: LiveHost): HostOverview['state'] {
  const phase = phaseOf(host).name;
  if (phase === 'retired') return 'leaving';
  if (host.statefulSet?.spec.replicas === 0) return 'stopped';
  if (phase === 'new') return 'joining';
  if (!isPodReady(host.pod)) return 'down';
  const { labels, deletionTimestamp } = host.pod!.metadata;
  return labels?.[LABEL.ready] === 'yes' && !deletionTimestamp ? 'serving' : 'out';
}

/** Describes a host. Without a password the server is not asked, and only what Kubernetes knows is included. */
export async function hostOverview(
  api: Api,
  host: LiveHost,
  password: string | undefined,
): Promise<HostOverview> {
  const labels = identityLabels(host);
  const overview: HostOverview = {
    name: host.name,
    cluster: labels[LABEL.cluster],
    shard: labels[LABEL.shard],
    replica: labels[LABEL.replica],
    state: stateOf(host),
    image: serverContainer(host.podSpec).image,
    node: host.podSpec.nodeName,
  };
  if (password === undefined || !isPodReady(host.pod)) return overview;
  const sql = proxiedServer(api, host, password, TIMEOUT_MS);
  try {
    const [{ version, uptimeSeconds, lagSeconds, readOnlyTables, replication }, disks] = await Promise.all([
      readHealth(sql, { user: BACKUP_USER, cluster: ALL_HOSTS_CLUSTER }),
      new Statistics(sql).disks(),
    ]);
    const lag = readOnlyTables === 0 ? lagSeconds : undefined;
    const replicationFault = replication?.databaseFault ?? replication?.fetchFault;
    return {
      ...overview,
      server: { version, uptimeSeconds, lagSeconds: lag, readOnlyTables, replicationFault, disks },
    };
  } catch (error) {
    return { ...overview, error: (error as Error).message };
  }
}
