// Renders `remote_servers`, the clusters that Distributed tables and ON CLUSTER use.
import type { Host, Installation, Shard } from '../model/types.ts';
import { clusterSecret, type Variable } from './environment.ts';
import { document, type Element, fromEnv, leaf, parent } from './xml.ts';

/** Hosts, by StatefulSet name, that distributed queries must not rely on for now. */
export interface Membership {
  /** These hosts are left out, because they do not have their schema and data yet. */
  joining: ReadonlySet<string>;
  /** These hosts are listed, but are asked only when their peers fail. */
  avoided: ReadonlySet<string>;
}

const LAST_RESORT_PRIORITY = 1000;

/** The name by which the other servers reach this host. */
export function peerAddress(host: Host): string {
  return host.installation.spec.defaults?.replicasUseFQDN ? host.fqdn : host.serviceName;
}

export function remoteServersXml(
  { clusters, hosts }: Installation,
  { joining, avoided }: Membership,
): string {
  function replica(host: Host, hasPeers: boolean): Element {
    const secure = host.secure || !host.ports.tcp;
    return parent('replica', [
      leaf('host', peerAddress(host)),
      leaf('port', secure ? host.ports.secureclient : host.ports.tcp),
      leaf('secure', Number(secure)),
      hasPeers && avoided.has(host.statefulSetName) && leaf('priority', LAST_RESORT_PRIORITY),
    ]);
  }

  function shard({ hosts: all, internalReplication, weight }: ShardShape): Element[] {
    const members = all.filter((host) => !joining.has(host.statefulSetName));
    if (members.length === 0) return [];
    const replicas = members.map((host) => replica(host, members.length > 1));
    return [
      parent('shard', [
        leaf('internal_replication', internalReplication),
        leaf('weight', weight),
        ...replicas,
      ]),
    ];
  }

  function cluster(name: string, shapes: ShardShape[], secret?: Variable): Element | false {
    const shards = shapes.flatMap(shard);
    return shards.length > 0 && parent(name, [secret && fromEnv('secret', secret.name), ...shards]);
  }

  // The automatic clusters reach every host, so each of them signs with the first cluster's secret.
  const secret = clusters[0] && clusterSecret(clusters[0]);
  return document([
    parent('remote_servers', [
      ...clusters.map((given) => cluster(given.name, given.shards, clusterSecret(given))),
      cluster('all-replicated', [{ hosts, internalReplication: true }], secret),
      cluster(
        'all-sharded',
        hosts.map((host) => ({ hosts: [host], internalReplication: false })),
        secret,
      ),
      cluster(
        'all-clusters',
        clusters.flatMap((given) => given.shards),
        secret,
      ),
    ]),
  ]);
}

type ShardShape = Pick<Shard, 'hosts' | 'internalReplication'> & { weight?: number };
