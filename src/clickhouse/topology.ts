// Matches the clusters and shards of a backup to those of the installation that it is restored into.

/** The clusters of an installation, in its order. */
export type Topology = { name: string; shards: number }[];

/** `shards` are named `cluster/shard`. */
export function topologyOf(shards: string[]): Topology {
  const counts = new Map<string, number>();
  for (const shard of shards) counts.set(clusterOf(shard), (counts.get(clusterOf(shard)) ?? 0) + 1);
  return [...counts].map(([name, count]) => ({ name, shards: count }));
}

const clusterOf = (shard: string): string => shard.slice(0, shard.indexOf('/'));

/** The counterpart of a name in another list: itself if both have the same names, or the one at its position. */
function counterpart(name: string, own: string[], other: string[]): string | undefined {
  if (own.length !== other.length || !own.includes(name)) return undefined;
  return own.every((each) => other.includes(each)) ? name : other[own.indexOf(name)];
}

function savedCluster(name: string, saved: Topology, target: Topology): Topology[number] | undefined {
  const names = (topology: Topology): string[] => topology.map((cluster) => cluster.name);
  const match = counterpart(name, names(target), names(saved));
  return saved.find((cluster) => cluster.name === match);
}

/** Why a backup of `saved` cannot be restored into `target`, if it cannot. */
export function topologyMismatch(saved: Topology, target: Topology): string | undefined {
  if (target.every(({ name, shards }) => savedCluster(name, saved, target)?.shards === shards))
    return undefined;
  const describe = (topology: Topology): string =>
    topology
      .map(({ name, shards }) => `${shards} shard${shards === 1 ? '' : 's'} in cluster "${name}"`)
      .join(' and ');
  return `the backup has ${describe(saved)}, but the installation has ${describe(target)}`;
}

/** The saved shard that belongs in `shard` of the target. The topologies must match. */
export function savedShardFor(shard: string, saved: string[], target: string[]): string | undefined {
  const cluster = savedCluster(clusterOf(shard), topologyOf(saved), topologyOf(target))?.name;
  const namesIn = (shards: string[], name: string | undefined): string[] =>
    shards.filter((each) => clusterOf(each) === name).map((each) => each.slice(each.indexOf('/')));
  const own = shard.slice(shard.indexOf('/'));
  const match = counterpart(own, namesIn(target, clusterOf(shard)), namesIn(saved, cluster));
  return match && `${cluster}${match}`;
}
