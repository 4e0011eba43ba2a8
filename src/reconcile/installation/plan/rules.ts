// The predicates that the planning rules share, such as whether a host is healthy and whether it may be drained.
import type { ServerHealth } from '../../../clickhouse/health.ts';
import type { HostState } from './state.ts';

const MAX_DRAIN_SECONDS = 300;

export function isUp({ pod, statefulSet }: HostState): boolean {
  return pod !== undefined && pod.ready && !pod.terminating && !statefulSet?.stopped;
}

export function isServing(host: HostState): boolean {
  return isUp(host) && host.phase.name === 'serving' && host.pod!.inService && host.volume.initialised;
}

export function isCaughtUp({
  server,
  policy,
}: {
  server?: Pick<ServerHealth, 'readOnlyTables' | 'lagSeconds' | 'replication'>;
  policy: HostState['policy'];
}): boolean {
  // Fetches that fail count through the lag that they cause, which the manifest can allow.
  return server !== undefined && hasWorkingReplicas(server) && server.lagSeconds <= policy.maxLagSeconds;
}

function hasWorkingReplicas(server: Pick<ServerHealth, 'readOnlyTables' | 'replication'>): boolean {
  return server.readOnlyTables === 0 && !server.replication?.databaseFault;
}

/**
 * Servers whose interserver settings differ may be unable to fetch from each other. A host that has the
 * new ones then catches up only after its peer's restart, so that restart must not wait for it.
 */
export function awaitsPeerRestart(host: HostState, shard: HostState[]): boolean {
  const { server, restartReasons } = host;
  if (!server?.replication?.fetchFault || !hasWorkingReplicas(server) || restartReasons.length > 0)
    return false;
  return shard.some((peer) => peer.wanted && peer.restartReasons.some((key) => key.includes('interserver')));
}

export function isHealthy(host: HostState): boolean {
  return isServing(host) && isCaughtUp(host);
}

/**
 * Whether the host has fetched all that it missed while it was away; under steady inserts, something newer is always
 * pending. A new replica dates its backlog from when it joined, so its lag proves nothing at first.
 */
export function hasClearedBacklog(host: HostState, now: number): boolean {
  if (!isCaughtUp(host)) return false;
  const { pendingFetches, uptimeSeconds, lagSeconds } = host.server!;
  const backFor = Math.min(uptimeSeconds, now - host.phase.since);
  return (
    pendingFetches === 0 || backFor > (host.phase.rollout ? lagSeconds + 2 : 2 * host.policy.maxLagSeconds)
  );
}

/**
 * A peer that can take over the traffic of `host`, because it serves at least as well. A server that is up but does
 * not answer the operator may be the only good one, so it is assumed healthy as `host`, and never relied on as a
 * peer.
 */
export function failoverPeer(host: HostState, shard: HostState[]): HostState | undefined {
  const peers = shard.filter((peer) => peer !== host && peer.wanted && isServing(peer) && peer.server);
  const knownToBeDegraded = host.server !== undefined && !isCaughtUp(host);
  return (
    peers.find(isCaughtUp) ??
    peers.find((peer) => awaitsPeerRestart(peer, shard)) ??
    (knownToBeDegraded ? peers[0] : undefined)
  );
}

/**
 * Whether the host may lose its traffic. The operator never drains a shard's last good replica, unless the shard has
 * only that one.
 */
export function mayDrain(host: HostState, shard: HostState[]): boolean {
  const isEmpty = !host.volume.initialised && !host.server?.hasSchema;
  if (!isUp(host) || isEmpty || host.phase.name === 'new') return true;
  const alone = shard.every((peer) => peer === host || (!peer.wanted && !isUp(peer)));
  return alone || failoverPeer(host, shard) !== undefined;
}

/** Whether traffic has had time to move away, and the queries that began before that have ended. */
export function isDrained(host: HostState, now: number): boolean {
  if (!isUp(host) || host.phase.name === 'new') return true;
  if (host.pod!.inService) return false;
  const quietFor = now - host.phase.since - host.policy.drainSeconds;
  if (quietFor < 0) return false;
  if (!host.policy.waitForQueries || quietFor > MAX_DRAIN_SECONDS) return true;
  return (host.server?.oldestQuerySeconds ?? -1) < quietFor;
}

/** Why a host is not healthy, for a message. */
export function describeUnhealthy(host: HostState): string {
  const { pod, server } = host;
  if (!pod) return 'it has no pod yet';
  if (pod.terminating) return 'its pod is stopping';
  if (!pod.ready) return 'its pod is not ready';
  if (!server) return host.serverError ?? 'its server has not answered';
  if (!host.volume.initialised) return 'it has no schema yet';
  if (server.readOnlyTables > 0)
    return 'it has read-only replicated tables; check its connection to ZooKeeper';
  const fault = server.replication?.databaseFault ?? server.replication?.fetchFault;
  if (fault) return fault;
  return isServing(host) && isCaughtUp(host) ? 'it is healthy' : 'it is catching up';
}
