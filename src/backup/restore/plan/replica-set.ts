// The named replicas of this shard, as ZooKeeper knows them.
import { expandMacros, type ReplicaAddress } from '../../../clickhouse/ddl/replication.ts';
import { readReplicas, type ReplicaInfo } from '../../../clickhouse/zookeeper.ts';
import { optionName } from '../../../messages/option-names.ts';
import type { HostState } from '../host-state.ts';
import type { Observation } from './types.ts';

export interface Member {
  state: HostState;
  macros: Record<string, string>;
  replicas: ReplicaInfo[];
}

/** This server comes first. */
export type Members = [Member, ...Member[]];

export const PATH_ADVICE = `give this one another path with ${optionName('restore-zookeeper-path-mapping')}`;

export async function readMembers({ local, peers }: Observation): Promise<Members> {
  const read = async (state: HostState): Promise<Member> => ({
    state,
    macros: await state.catalog.macros(),
    replicas: await readReplicas(state.catalog),
  });
  return Promise.all([read(local), ...peers.map(read)]);
}

export function expand(address: ReplicaAddress, macros: Record<string, string>): ReplicaAddress {
  return {
    path: expandMacros(address.path, macros).replace(/\/+$/, ''),
    replica: expandMacros(address.replica, macros),
  };
}

export function displayReplica({ path, replica }: ReplicaAddress): string {
  return `replica "${replica}" at the ZooKeeper path ${path}`;
}

export function tiedToUnknownReplica(address: ReplicaAddress): string {
  return `would be tied to the ${displayReplica(address)} (if that is a replica of this shard, name it with --peer, or use --follower here; if it is gone for good, run SYSTEM DROP REPLICA; or ${PATH_ADVICE})`;
}
