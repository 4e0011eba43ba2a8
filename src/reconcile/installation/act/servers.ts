// The actions of a reconcile that are done in SQL: copying the schema, and dropping replicas from ZooKeeper.
import { canDropReplica } from '../../../clickhouse/capabilities.ts';
import { copySchema } from '../../../clickhouse/schema-copy.ts';
import { dropReplica, dropReplicatedTables, dropUnsharedReplicas } from '../../../clickhouse/replicas.ts';
import type { Desired } from '../desired.ts';
import { type LiveHost, replicaNameOf } from '../observe/live-host.ts';
import { isHealthy } from '../plan/rules.ts';
import type { HostState, SchemaSource } from '../plan/state.ts';
import { withServer } from '../servers.ts';

const STATEMENT_TIMEOUT_MS = 60_000;

export class ServerActions {
  private readonly desired: Desired;
  private readonly live: Map<string, LiveHost>;
  private readonly states: Map<string, HostState>;

  constructor(desired: Desired, live: Map<string, LiveHost>, states: Map<string, HostState>) {
    this.desired = desired;
    this.live = live;
    this.states = states;
  }

  /** Copies the schema to a host. Resolves to the number of objects that were made. */
  copySchema(host: LiveHost, from: SchemaSource): Promise<number> {
    const { access } = this.desired;
    const { policy } = this.states.get(host.name)!;
    const options = {
      onlyDistributed: from.scope === 'distributed',
      replica: replicaNameOf(host),
      replaceLostReplicas: policy.dropLostReplicas,
    };
    return withServer(this.live.get(from.host)!, access, STATEMENT_TIMEOUT_MS, (source) =>
      withServer(host, access, STATEMENT_TIMEOUT_MS, (target) => copySchema(source, target, options)),
    );
  }

  /** Before a host stops for good, drops those of its replicas that no peer could drop afterwards. */
  async dropOwnReplicas(host: LiveHost, survivor: string | undefined): Promise<void> {
    const { server } = this.states.get(host.name)!;
    const peer = survivor && this.states.get(survivor)?.server;
    const peerDrops = peer && canDropReplica(peer.version);
    if (!server || (peerDrops && server.readOnlyTables > 0)) return;
    const drop = peerDrops ? dropUnsharedReplicas : dropReplicatedTables;
    await withServer(host, this.desired.access, STATEMENT_TIMEOUT_MS, drop);
  }

  /**
   * Has a peer drop a removed host's replicas from ZooKeeper. For the last host of a shard, a host of another shard
   * does it.
   */
  async dropReplica(host: LiveHost, survivor: string | undefined): Promise<void> {
    const { cluster, shard } = this.states.get(host.name)!;
    const peer = survivor
      ? this.states.get(survivor)
      : [...this.states.values()].find(
          (other) => other.wanted && other.cluster === cluster && isHealthy(other),
        );
    if (!peer?.server || !canDropReplica(peer.server.version)) return;
    const gone = {
      replica: replicaNameOf(host),
      ...(peer.shard !== shard && { shard: shard.slice(cluster.length + 1) }),
    };
    await withServer(this.live.get(peer.name)!, this.desired.access, STATEMENT_TIMEOUT_MS, (sql) =>
      dropReplica(sql, gone),
    );
  }
}
