// The plan step of an installation's reconcile: a pure function from the observed state to each host's next action.
import { configBlocker } from './config.ts';
import { dataLossBlocker } from './data-risk.ts';
import { applyHost, firstPhase, initialise, undrain } from './joining.ts';
import { removalDataLoss, removalBlocker, removalStep, retiredStep } from './removal.ts';
import { needsRestart, Rollout } from './rollout.ts';
import { describeUnhealthy, isServing, isUp, mayDrain, failoverPeer } from './rules.ts';
import {
  type Blocker,
  type HostState,
  type InstallationState,
  type Plan,
  type Step,
  waiting,
} from './state.ts';
import { type View, viewOf } from './view.ts';

/** The next safe step for each host. A host that is as the manifest asks has none. */
export function plan(state: InstallationState): Plan {
  const hosts = state.hosts.filter(
    (host) => host.wanted || !state.keepUnwanted || host.phase.name === 'retired',
  );
  const view = viewOf({ ...state, hosts });
  const rollout = new Rollout(view);
  // While a removal is blocked the whole change waits, so that undoing the change leaves nothing to fix.
  const frozen = hosts.some((host) => removalDataLoss(host, view));

  function stepsFor(host: HostState): (Step | undefined)[] {
    if (host.statefulSet?.terminating) return [waiting(host, 'its StatefulSet is being replaced')];
    if (host.phase.name === 'retired') return [retiredStep(host, view)];
    if (!host.wanted) {
      const blocker = removalDataLoss(host, view) ?? removalBlocker(host, view);
      return [
        blocker,
        label(host, view) ?? (blocker || frozen ? undrain(host, view) : removalStep(host, view)),
      ];
    }
    if (!host.statefulSet) {
      if (frozen && !host.volume.initialised)
        return [waiting(host, 'it is made once nothing blocks the change')];
      return [(view.stop && host.pod && stopBlocker(host)) || applyHost(host, view, firstPhase(host, view))];
    }
    if (view.stop || host.statefulSet.stopped) return [stopOrStart(host, view, frozen)];

    const upkeep = label(host, view) ?? initialise(host, view);
    if (upkeep && 'type' in upkeep && (upkeep.type !== 'copySchema' || !needsRestart(host))) return [upkeep];
    if (!needsRestart(host)) {
      return [
        host.statefulSet.current
          ? (upkeep ?? undrain(host, view) ?? notReadyBlocker(host))
          : applyHost(host, view),
      ];
    }
    const blocker = frozen
      ? waiting(host, 'it restarts once nothing blocks the change')
      : rollout.unsafe(host);
    // A host that was drained for a restart which cannot go ahead is of more use in service.
    if (blocker) return [blocker, upkeep ?? undrain(host, view)];
    const step = rollout.step(host);
    return 'type' in step || host.phase.rollout ? [step] : [step, upkeep ?? undrain(host, view)];
  }

  const downFirst = [...hosts.filter((host) => !isUp(host)), ...hosts.filter(isUp)];
  const steps = downFirst
    .flatMap((host) => [...stepsFor(host), failure(host, view), view.stop ? undefined : configBlocker(host)])
    .filter((step) => step !== undefined);
  return {
    actions: steps.filter((step) => 'type' in step),
    blockers: steps.filter((step) => 'kind' in step),
    keepLayout: frozen || hosts.some((host) => isLastOfItsShard(host, view)),
  };
}

/** A host that is leaving stays in the servers' layout until one that replaces it has joined. */
function isLastOfItsShard(host: HostState, view: View): boolean {
  const survivors = view.survivorsOf(host);
  return (
    !host.wanted &&
    host.phase.name === 'serving' &&
    survivors.length > 0 &&
    isUp(host) &&
    !survivors.some(isServing)
  );
}

/** The pod's label follows the phase, whatever came between the two writes. */
function label(host: HostState, view: View): Step | undefined {
  const { name, pod, phase } = host;
  const inService = phase.name === 'serving';
  if (!pod || pod.terminating || pod.inService === inService) return undefined;
  if (inService) return { type: 'label', host: name, inService };
  // A pod can start with traffic just as its host is drained, and by now be the only one that serves its shard.
  const shard = view.shardOf(host);
  if (!mayDrain(host, shard))
    return { type: 'setPhase', host: name, phase: { ...phase, name: 'serving', since: view.now } };
  return { type: 'label', host: name, inService, reliesOn: failoverPeer(host, shard)?.name };
}

function stopBlocker(host: HostState): Blocker | undefined {
  if (host.busy) return waiting(host, 'a backup or restore must end before it stops');
  const change = host.volume.ephemeral
    ? 'it has no volume, so stopping it'
    : 'starting it without its present volume';
  return host.volume.lostOnRestart ? dataLossBlocker(host, [], change) : undefined;
}

function stopOrStart(host: HostState, view: View, frozen: boolean): Step | undefined {
  const { statefulSet, pod, phase } = host;
  if (statefulSet!.current) return pod && waiting(host, 'it is shutting down');
  if (frozen && view.stop) return waiting(host, 'it stops once nothing blocks the change');
  // Hosts start together, so none waits for a peer; but a new one still has to join first.
  return (
    stopBlocker(host) ??
    applyHost(host, view, phase.name === 'new' ? phase : { name: 'serving', since: view.now })
  );
}

/** Why a host that needs no action does not count as ready yet. */
function notReadyBlocker(host: HostState): Blocker | undefined {
  const { server } = host;
  if (!isServing(host) || !server || server.readOnlyTables > 0) return waiting(host, describeUnhealthy(host));
  return server.knowsMembers ? undefined : waiting(host, 'its server has not loaded the new layout yet');
}

function failure({ name, problem, wanted }: HostState, view: View): Blocker | undefined {
  return problem && wanted && !view.stop ? { host: name, kind: 'failed', message: problem } : undefined;
}
