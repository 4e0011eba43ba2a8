// Renders the files of one host's `conf.d`: its macros, ports, ZooKeeper and settings.
import { filesIn } from '../model/files.ts';
import { PORTS } from '../model/ports.ts';
import type { Cluster, Host } from '../model/types.ts';
import { variableName, zookeeperIdentity } from './environment.ts';
import { peerAddress } from './remote-servers.ts';
import { document, type Element, elementsOf, fromEnv, leaf, parent, removed } from './xml.ts';

export const HOST_FILES = {
  macros: 'chop-generated-macros.xml',
  ports: 'chop-generated-hostname-ports.xml',
  zookeeper: 'chop-generated-zookeeper.xml',
  settings: 'chop-generated-settings.xml',
  // A file of its own, because a change to the ports or to ZooKeeper restarts the server.
  defaultCluster: 'chop-generated-default-cluster.xml',
} as const;

/** The content of one host's `conf.d`. */
export function hostFiles(host: Host): Record<string, string> {
  const { installation, cluster, settings } = host;
  return {
    [HOST_FILES.macros]: macrosXml(host),
    [HOST_FILES.ports]: document([leaf('interserver_http_host', peerAddress(host)), ...portElements(host)]),
    ...(cluster.zookeeper && {
      [HOST_FILES.zookeeper]: zookeeperXml(cluster),
      [HOST_FILES.defaultCluster]: document([stockCluster(host)]),
    }),
    ...(settings.size > 0 && {
      [HOST_FILES.settings]: document(elementsOf(settings, (path) => variableName('settings', path))),
    }),
    ...filesIn(installation.files, 'conf.d'),
    ...filesIn(host.files, 'conf.d'),
  };
}

function macrosXml({ installation, cluster, shard, ordinal, serviceName }: Host): string {
  return document([
    parent('macros', [
      leaf('installation', installation.name),
      leaf('all-sharded-shard', ordinal),
      leaf('cluster', cluster.name),
      leaf('shard', shard.name),
      leaf('replica', serviceName),
    ]),
  ]);
}

function portElements({ installation, settings, ports }: Host): (Element | undefined)[] {
  return PORTS.map((port) => {
    const given = settings.get(port.setting) ?? installation.settings.get(port.setting);
    const number = ports[port.name];
    if (given && (given.kind !== 'items' || number === undefined)) return undefined;
    if (number !== undefined) return leaf(port.setting, number);
    return 'needs' in port && port.needs === 'insecure' ? removed(port.setting) : undefined;
  });
}

/**
 * The stock config's cluster `default` is `localhost`. Early 25.8 servers each claim that name in ZooKeeper, and
 * all but one then wait 90 s for it before every ON CLUSTER statement. A host's own name is as local, and unique.
 */
function stockCluster({ serviceName }: Host): Element {
  const replica = parent('replica', [leaf('host', serviceName), leaf('port', 9000)]);
  return parent('remote_servers', [parent('default', [parent('shard', [replica])])]);
}

function zookeeperXml(cluster: Cluster): string {
  const { installation, zookeeper = {} } = cluster;
  const identity = zookeeperIdentity(cluster);
  const nodes = (zookeeper.nodes ?? []).map(({ host, port = 2181, secure, availabilityZone }) =>
    parent('node', [
      leaf('host', host),
      leaf('port', port),
      secure && leaf('secure', 1),
      leaf('availability_zone', availabilityZone),
    ]),
  );
  return document([
    parent('zookeeper', [
      ...nodes,
      leaf('session_timeout_ms', zookeeper.session_timeout_ms || undefined),
      leaf('operation_timeout_ms', zookeeper.operation_timeout_ms || undefined),
      leaf('root', zookeeper.root || undefined),
      identity && fromEnv('identity', identity.name),
      leaf('use_compression', zookeeper.use_compression),
    ]),
    parent('distributed_ddl', [
      leaf('path', `/clickhouse/${installation.name}/task_queue/ddl`),
      leaf('profile', installation.spec.defaults?.distributedDDL?.profile || undefined),
    ]),
  ]);
}
