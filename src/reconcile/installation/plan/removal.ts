// Planning rules that remove a host safely: drain it, let a peer fetch its rows, stop it, and delete it.
import { ANNOTATION } from '../../../render/objects/labels.ts';
import { dataLossBlocker, handOverBlocker } from './data-risk.ts';
import { describeUnhealthy, isDrained, isHealthy, isUp } from './rules.ts';
import { type Blocker, type HostState, type Step, waiting } from './state.ts';
import type { View } from './view.ts';

export function removalDataLoss(host: HostState, view: View): Blocker | undefined {
  if (host.wanted || host.phase.name === 'retired') return undefined;
  return dataLossBlocker(host, view.survivorsOf(host), 'removing it');
}

/** Why a host that is being removed must stay in service for now. */
export function removalBlocker(host: HostState, view: View): Blocker | undefined {
  if (host.busy) return waiting(host, 'a backup or restore must end before it is removed');
  const survivors = view.survivorsOf(host);
  const [first] = survivors;
  if (!first || survivors.some(isHealthy) || !isUp(host) || host.phase.name === 'new') return undefined;
  return waiting(
    host,
    `it is removed once ${first.name} can take over its traffic, but ${describeUnhealthy(first)}`,
  );
}

/** The next step for a host that nothing keeps from leaving. */
export function removalStep(host: HostState, view: View): Step {
  const { name, phase } = host;
  const survivors = view.survivorsOf(host);
  const reliesOn = survivors.find(isHealthy)?.name;
  if (phase.name === 'serving') {
    const reason = 'it is no longer in the manifest';
    return { type: 'drain', host: name, phase: { name: 'out', since: view.now }, reason, reliesOn };
  }
  if (!isDrained(host, view.now)) return waiting(host, 'it is being drained for its removal');
  return (
    handOverBlocker(host, survivors, view.now) ??
    (survivors.length === 0 ? pendingSendsBlocker(host, view) : undefined) ?? {
      type: 'retire',
      host: name,
      phase: { name: 'retired', since: view.now },
      reliesOn,
    }
  );
}

/** A shard is only truly empty once no other server can still send it rows. */
function pendingSendsBlocker(host: HostState, view: View): Blocker | undefined {
  if (host.lossAllowed || host.phase.name === 'new') return undefined;
  const sender = view.hosts.find(
    ({ wanted, server }) => wanted && server && (!server.knowsMembers || server.pendingSends > 0),
  );
  return sender && waiting(host, `${sender.name} may still send it rows`);
}

export function retiredStep(host: HostState, view: View): Step {
  const { name, statefulSet, pod, volume } = host;
  const survivors = view.survivorsOf(host);
  const able = survivors.filter(
    (peer) => peer.server?.readOnlyTables === 0 && peer.volume.initialised && peer.phase.name !== 'retired',
  );
  // Open connections and streaming engines insert until the server stops, so its last rows are checked after that.
  const successor = able.find(
    ({ server }) => !server!.localTables?.some(({ awaitedFrom }) => awaitedFrom?.includes(host.replica)),
  );
  const isRunning = statefulSet !== undefined && !statefulSet.stopped;
  if (!isRunning && pod) return waiting(host, 'it is shutting down');
  const hasNothingLeft = host.lossAllowed || volume.provenEmpty || (volume.ephemeral && !pod);
  if (!successor && survivors.length > 0 && !hasNothingLeft) {
    if (able.length > 0 && statefulSet?.stopped) return { type: 'startUp', host: name };
    const remedy = `to give those up, list ${name} in the annotation ${ANNOTATION.allowDataLoss}`;
    return waiting(host, `it stays until another replica is known to have its last rows; ${remedy}`);
  }
  return { type: isRunning ? 'shutDown' : 'remove', host: name, survivor: (successor ?? able[0])?.name };
}
