// Indexes the observed state by shard and cluster, for the planning rules.
import type { HostState, InstallationState } from './state.ts';

/** The state, with the look-ups that the rules need worked out once. */
export interface View extends InstallationState {
  shardOf(host: HostState): HostState[];
  /** The other hosts of its shard that the manifest keeps. */
  survivorsOf(host: HostState): HostState[];
  /** The hosts of its cluster that have their schema. */
  initialisedIn(cluster: string): HostState[];
}

function groupBy<Item>(items: Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}

export function viewOf(state: InstallationState): View {
  const shards = groupBy(state.hosts, (host) => host.shard);
  const initialised = groupBy(
    state.hosts.filter((host) => host.volume.initialised && host.phase.name !== 'retired'),
    (host) => host.cluster,
  );
  const shardOf = (host: HostState): HostState[] => shards.get(host.shard) ?? [];
  return {
    ...state,
    shardOf,
    survivorsOf: (host) => shardOf(host).filter((peer) => peer !== host && peer.wanted),
    initialisedIn: (cluster) => initialised.get(cluster) ?? [],
  };
}
