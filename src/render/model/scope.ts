// Numbers the hosts for `podDistribution`: the indexes and cycles that its rules match on.
import type { PodDistribution, PodTemplate } from '../../crds/installation-templates.ts';
import type { InstallationSpec } from '../../crds/installation.ts';
import type { Macros } from './macros.ts';

/** A template's rules of placement, with the shorthands written out. `replicas` is the first cluster's count. */
export function distributionsOf(template: PodTemplate, replicas: number): PodDistribution[] {
  const onePerHost: PodDistribution[] =
    template.distribution === 'OnePerHost' ? [{ type: 'ClickHouseAntiAffinity' }] : [];
  return [...(template.podDistribution ?? []), ...onePerHost].flatMap((rule): PodDistribution[] => {
    if (rule.type !== 'CircularReplication') return [rule];
    const parts = [
      'ShardAntiAffinity',
      'ReplicaAntiAffinity',
      'MaxNumberPerNode',
      'PreviousTailAffinity',
      'NamespaceAffinity',
      'ClickHouseInstallationAffinity',
      'ClusterAffinity',
    ] as const;
    return parts.map((type) => ({ ...rule, type, scope: rule.scope ?? 'Cluster', number: replicas }));
  });
}

/** How the hosts of a cluster are cut into cycles, so that a node holds at most one host of each. */
export interface Cycles {
  /** Hosts in each cycle; 0 for no limit. */
  size: number;
  /** Hosts in the first cluster's largest shard. */
  replicas: number;
  /** Some rule of placement matches on the labels that tell a host's place. */
  placeHosts: boolean;
}

/** `shards` has, for each cluster, the number of hosts in each of its shards. */
export function cyclesOf(spec: InstallationSpec, shards: number[][]): Cycles {
  const replicas = Math.max(...shards[0]!);
  const rules = (spec.templates?.podTemplates ?? []).flatMap((template) =>
    distributionsOf(template, replicas),
  );
  const perNode = rules.findLast(({ type }) => type === 'MaxNumberPerNode')?.number ?? 0;
  const hosts = shards.flat().reduce((a, b) => a + b);
  return {
    size: perNode > 1 ? Math.ceil(hosts / perNode) : 0,
    replicas,
    placeHosts: rules.some(({ type }) => type === 'MaxNumberPerNode' || type === 'PreviousTailAffinity'),
  };
}

export interface Indexes {
  shardIndex: number;
  replicaIndex: number;
  /** Among the hosts of the installation, and of the cluster. */
  ordinal: number;
  clusterOrdinal: number;
}

/** The macros that tell a host's place. Each is also the name of a scope label. */
export function scopeMacros(
  { size }: Cycles,
  { shardIndex, replicaIndex, ordinal, clusterOrdinal }: Indexes,
): Macros {
  const numbers = {
    shardScopeIndex: replicaIndex,
    replicaScopeIndex: shardIndex,
    chiScopeIndex: ordinal,
    chiScopeCycleSize: 0,
    chiScopeCycleIndex: 0,
    chiScopeCycleOffset: ordinal,
    clusterScopeIndex: clusterOrdinal,
    clusterScopeCycleSize: size,
    clusterScopeCycleIndex: size ? Math.floor(clusterOrdinal / size) : 0,
    clusterScopeCycleOffset: size ? clusterOrdinal % size : clusterOrdinal,
  };
  return Object.fromEntries(Object.entries(numbers).map(([name, number]) => [name, String(number)]));
}

/** For the first host of a later cycle, the index of the host before it; for any other, its own. */
export function previousTail({ size }: Cycles, clusterOrdinal: number): string {
  return String(size && clusterOrdinal && clusterOrdinal % size === 0 ? clusterOrdinal - 1 : clusterOrdinal);
}
