// Expands a manifest's `layout` into its clusters, shards and hosts.
import type { ClusterSpec } from '../../crds/installation-layout.ts';
import { type FieldPath, refuse } from '../../crds/problems.ts';
import { resolveHost } from './host.ts';
import { checkTemplateNames } from './levels.ts';
import { nameMacros } from './macros.ts';
import { cyclesOf } from './scope.ts';
import { isXmlName } from './settings.ts';
import { inheritTemplates } from './templates.ts';
import type { Cluster, Installation, Shard } from './types.ts';

const MAX_HOSTS = 2000;
const CLUSTERS = ['spec', 'configuration', 'clusters'];
const AUTOMATIC_CLUSTERS = ['all-replicated', 'all-sharded', 'all-clusters'];

type Layout = NonNullable<ClusterSpec['layout']>;

/** Adds the clusters, shards and hosts to `installation`. */
export function layOut(installation: Installation): void {
  const given = installation.spec.configuration?.clusters;
  const specs: ClusterSpec[] = given?.length ? given : [{}];
  let room = MAX_HOSTS;
  const sizes = specs.map(({ layout = {} }, index) => {
    const counts = hostsPerShard(layout, room, [...CLUSTERS, index, 'layout']);
    room -= counts.reduce((a, b) => a + b);
    return counts;
  });
  installation.cycles = cyclesOf(installation.spec, sizes);
  specs.forEach((spec, index) => {
    const field = [...CLUSTERS, index];
    const name = spec.name || 'cluster';
    if (AUTOMATIC_CLUSTERS.includes(name)) refuse([...field, 'name'], `"${name}" names an automatic cluster`);
    if (!isXmlName(name)) refuse([...field, 'name'], 'must start with a letter, as it names an XML element');
    checkTemplateNames(installation, { spec, field });
    const zookeeper = spec.zookeeper?.nodes?.length
      ? spec.zookeeper
      : installation.spec.configuration?.zookeeper;
    const cluster: Cluster = {
      installation,
      name,
      field,
      spec,
      templates: inheritTemplates(spec.templates, installation.spec.defaults?.templates),
      zookeeper: zookeeper?.nodes?.length
        ? { ...zookeeper, ...spec.zookeeper, nodes: zookeeper.nodes }
        : undefined,
      macros: { ...installation.macros, ...nameMacros('cluster', name, 15), clusterIndex: String(index) },
      shards: [],
    };
    refuseDuplicate(installation.clusters, name, 'clusters', field);
    installation.clusters.push(cluster);
    layOutShards(cluster, sizes[index]!);
  });
}

function layOutShards(cluster: Cluster, hostCounts: number[]): void {
  const { installation } = cluster;
  const layout = cluster.spec.layout ?? {};
  const at = [...cluster.field, 'layout'];
  const firstOrdinal = installation.hosts.length;
  // Only one of a host's shard and replica passes settings and templates on to it.
  const byReplica = !layout.shards?.length && Boolean(layout.replicas?.length);

  hostCounts.forEach((hostCount, shardIndex) => {
    const level = { spec: layout.shards?.[shardIndex], field: [...at, 'shards', shardIndex] };
    const name = level.spec?.name || String(shardIndex);
    checkTemplateNames(installation, level);
    refuseDuplicate(cluster.shards, name, 'shards', level.field);
    const shard: Shard = {
      cluster,
      name,
      weight: level.spec?.weight,
      internalReplication: level.spec?.internalReplication ?? hostCount > 1,
      templates: inheritTemplates(level.spec?.templates, cluster.templates),
      macros: { ...cluster.macros, ...nameMacros('shard', name, 15), shardIndex: String(shardIndex) },
      hosts: [],
    };
    cluster.shards.push(shard);

    for (let replicaIndex = 0; replicaIndex < hostCount; replicaIndex++) {
      const replica = { spec: layout.replicas?.[replicaIndex], field: [...at, 'replicas', replicaIndex] };
      const underShard = {
        spec: level.spec?.replicas?.[replicaIndex],
        field: [...level.field, 'replicas', replicaIndex],
      };
      const underReplica = {
        spec: replica.spec?.shards?.[shardIndex],
        field: [...replica.field, 'shards', shardIndex],
      };
      const host = resolveHost(shard, {
        own: [underShard, underReplica].filter((given) => given.spec),
        parent: byReplica ? replica : level,
        replicaName: replica.spec?.name || String(replicaIndex),
        shardIndex,
        replicaIndex,
        clusterOrdinal: installation.hosts.length - firstOrdinal,
      });
      refuseDuplicate(
        shard.hosts.map((peer) => ({ name: peer.replicaName })),
        host.replicaName,
        'replicas',
        replica.field,
      );
      shard.hosts.push(host);
      installation.hosts.push(host);
    }
  });
}

function hostsPerShard(layout: Layout, room: number, field: FieldPath): number[] {
  const { shards = [], replicas = [] } = layout;
  const largest = (counts: (number | undefined)[]): number =>
    counts.reduce<number>((a, b) => Math.max(a, b ?? 0), 1);
  const shardCount = largest([
    layout.shardsCount,
    shards.length,
    ...replicas.flatMap((replica) => [replica.shardsCount, replica.shards?.length]),
  ]);
  const replicaCount = largest([
    layout.replicasCount,
    replicas.length,
    ...shards.flatMap((shard) => [shard.replicasCount, shard.replicas?.length]),
  ]);
  const counts = Array.from(
    { length: Math.min(shardCount, room + 1) },
    (_, i) => shards[i]?.replicasCount || shards[i]?.replicas?.length || replicaCount,
  );
  if (counts.reduce((a, b) => a + b, 0) > room)
    refuse(field, `an installation may have at most ${MAX_HOSTS} hosts`);
  return counts;
}

function refuseDuplicate(siblings: { name: string }[], name: string, what: string, field: FieldPath): void {
  if (siblings.some((sibling) => sibling.name === name))
    refuse([...field, 'name'], `two ${what} are named "${name}"`);
}
