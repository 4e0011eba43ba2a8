// Planning rules that bring a new or restarted host into service: first its schema, then its rows, then traffic.
import {
  awaitsPeerRestart,
  describeUnhealthy,
  hasClearedBacklog,
  isHealthy,
  isServing,
  isUp,
} from './rules.ts';
import { type Action, type HostState, type Phase, type SchemaSource, type Step, waiting } from './state.ts';
import type { View } from './view.ts';

/** Where a host would get its schema: from its own shard if that has one, else from another. */
function schemaSource(
  host: HostState,
  view: View,
): { from: HostState; scope: SchemaSource['scope'] } | undefined {
  const hasSchema = (other: HostState): boolean =>
    other !== host && other.volume.initialised && other.phase.name !== 'retired';
  const best = (hosts: HostState[]): HostState | undefined =>
    hosts.find((other) => hasSchema(other) && isHealthy(other)) ??
    hosts.find((other) => hasSchema(other) && other.server) ??
    hosts.find(hasSchema);
  const { replica, shard } = host.policy.schema;
  const peer = best(
    view.shardOf(host).filter((other) => other.phase.name !== 'new' || host.phase.name !== 'new'),
  );
  if (peer) return replica === 'All' ? { from: peer, scope: 'replica' } : undefined;
  const other = shard === 'None' ? undefined : best(view.initialisedIn(host.cluster));
  return other && { from: other, scope: shard === 'All' ? 'shard' : 'distributed' };
}

/** The phase in which a host's StatefulSet is made. */
export function firstPhase(host: HostState, view: View): Phase {
  const since = view.now;
  if (host.pod)
    return host.pod.inService ? { name: 'serving', since } : { name: 'out', since, rollout: view.rollout };
  if (!host.volume.initialised && view.initialisedIn(host.cluster).length > 0) return { name: 'new', since };
  return { name: view.shardOf(host).some(isServing) ? 'out' : 'serving', since };
}

export function applyHost(host: HostState, view: View, phase = host.phase): Action {
  return {
    type: 'apply',
    host: host.name,
    phase,
    initialised: view.initialisedIn(host.cluster).length === 0,
  };
}

/** Keeps traffic from an empty volume until it has the schema. */
export function initialise(host: HostState, view: View): Step | undefined {
  const { name, volume, phase } = host;
  if (volume.initialised) return volume.marked || !volume.markable ? undefined : { type: 'mark', host: name };
  const source = schemaSource(host, view);
  if (!source || (phase.name === 'serving' && source.from.server?.hasSchema === false)) {
    return volume.markable ? { type: 'mark', host: name, reliesOn: source?.from.name } : undefined;
  }
  if (phase.name === 'serving') {
    const out = { type: 'drain', host: name, phase: { name: 'out', since: view.now } } as const;
    if (!host.server?.hasSchema) return { ...out, reason: 'its volume is empty' };
    // The host has tables from before, so it keeps serving them while the source of its schema is unavailable.
    if (!isHealthy(source.from))
      return waiting(host, `its schema must be compared with that of ${source.from.name}`);
    return { ...out, reason: 'its schema may be out of date', reliesOn: source.from.name };
  }
  if (!isUp(host) || !host.server) return undefined;
  const { from, scope } = source;
  if (!from.server)
    return waiting(host, `its schema must come from ${from.name}, but ${describeUnhealthy(from)}`);
  return {
    type: 'copySchema',
    host: name,
    from: { host: from.name, scope },
    phase: { ...phase, since: view.now },
    reliesOn: from.name,
  };
}

/** Gives traffic back to a host once it has caught up, or at once if its shard has nothing better. */
export function undrain(host: HostState, view: View): Step | undefined {
  const { name, phase, policy } = host;
  if (phase.name === 'serving' || !isUp(host) || !host.volume.initialised) return undefined;
  const isNew = phase.name === 'new';
  const mustCatchUp = phase.rollout ? policy.restartedHostsCatchUp : policy.newHostsCatchUp;
  const isFit = mustCatchUp ? hasClearedBacklog(host, view.now) : host.server !== undefined;
  const isLastResort =
    !isNew &&
    !view.shardOf(host).some(isServing) &&
    !view.shardOf(host).some((peer) => isAhead(peer, host, view));
  const cannotCatchUpYet = !isNew && awaitsPeerRestart(host, view.shardOf(host));
  if (!isFit && !isLastResort && !cannotCatchUpYet) return waiting(host, describeUnhealthy(host));
  // A new host's schema is copied again, because tables that were created while it caught up never reached it: no
  // cluster listed it yet.
  const source = isNew ? schemaSource(host, view) : undefined;
  const copyFrom = source?.from.server && { host: source.from.name, scope: source.scope };
  return {
    type: 'undrain',
    host: name,
    phase: { name: 'serving', since: view.now, rollout: phase.rollout },
    copyFrom,
  };
}

function isAhead(peer: HostState, host: HostState, view: View): boolean {
  return (
    peer !== host && peer.wanted && isUp(peer) && peer.volume.initialised && hasClearedBacklog(peer, view.now)
  );
}
