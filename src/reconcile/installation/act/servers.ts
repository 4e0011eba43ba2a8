import { canDropReplica } from '../../../clickhouse/capabilities.ts';
import { copySchema } from '../../../clickhouse/schema-copy.ts';
import { dropReplica, dropReplicatedTables, dropUnsharedReplicas } from '../../../clickhouse/replicas.ts';
import type { Desired } from '../desired.ts';
import { type LiveHost, replicaNameOf } from '../observe/live-host.ts';
import { isHealthy } from '../plan/rules.ts';
import type { HostState, SchemaSource } from '../plan/state.ts';
import { withServer } from '../servers.ts';

const STATEMENT_TIMEOUT_MS = 60_000;

/** The actions that are done in SQL. */
export class ServerActions {
  private readonly desired: Desired;
  private readonly live: Map<string, LiveHost>;
  private readonly states: Map<string, HostState>;

  constructor(desired: Desired, live: Map<string, LiveHost>, states: Map<string, HostState>) {
    this.desired = desired;
    this.live = live;
    this.states = states;
  }

  /** Resolves to the number of objects that were made. */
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

  /** What no peer can drop once the host is gone, it must drop itself. */
  async dropOwnReplicas(host: LiveHost, survivor: string | undefined): Promise<void> {
    const { server } = this.states.get(host.name)!;
    const peer = survivor && this.states.get(survivor)?.server;
    const peerDrops = peer && canDropReplica(peer.version);
    if (!server || (peerDrops && server.readOnlyTables > 0)) return;
    const drop = peerDrops ? dropUnsharedReplicas : dropReplicatedTables;
    await withServer(host, this.desired.access, STATEMENT_TIMEOUT_MS, drop);
  }

  /** The last host of a shard may have been down, so a host of another shard looks for what it has left. */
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
