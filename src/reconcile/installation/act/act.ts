// The act step of an installation's reconcile, which carries out the plan against Kubernetes and the servers.
import { isDeepStrictEqual } from 'node:util';
import { SqlError } from '../../../clickhouse/errors.ts';
import { mapConcurrently } from '../../../concurrency/limiter.ts';
import type { CustomObject } from '../../cluster-cache.ts';
import type { Context } from '../../context.ts';
import type { Desired } from '../desired.ts';
import { sharedMarkers } from '../observe/config-state.ts';
import type { Observation } from '../observe/observe.ts';
import type { Action, Blocker, Plan } from '../plan/state.ts';
import { updatePvcs } from './pvcs.ts';
import { HostActions } from './hosts.ts';
import { liveConfig } from './live-config.ts';
import { refreshPodConfig } from './pods.ts';
import { ensureConfig, ensureServices, unusedPvcs, unusedObjects } from './shared.ts';

export interface Outcome {
  /** The plan's blockers that still apply, and those that came up while acting. */
  blockers: Blocker[];
  /** The first error of the API server. It did not keep the other steps from being tried. */
  failure?: unknown;
}

const ACTIONS_AT_ONCE = 8;

export async function act(
  context: Context,
  resource: CustomObject,
  desired: Desired,
  observation: Observation,
  plan: Plan,
): Promise<Outcome> {
  const { cache, events } = context;
  const outcome: Outcome = { blockers: [] };
  const attempt = (step: Promise<unknown>): Promise<unknown> =>
    step.catch((error: unknown) => (outcome.failure ??= error));
  const wait = (message: string): number => outcome.blockers.push({ host: '', kind: 'waiting', message });

  const config = liveConfig(cache, desired, observation, plan, context.operatorAddresses);
  const layoutBefore = cache.configMaps.get(config.objects[0].metadata);
  await ensureConfig(cache, desired, config);
  if (config.heldForImage) wait('profiles and live settings change once every host runs the new image');
  // The servers were asked before this write, so their answers say nothing of it.
  const layoutChanged = cache.configMaps.get(config.objects[0].metadata) !== layoutBefore;
  const filesChanged = !isDeepStrictEqual(sharedMarkers(cache, desired), observation.markers);
  if (layoutChanged || filesChanged) wait('the servers are loading their configuration');

  await attempt(ensureServices(cache, desired, observation, plan));
  await attempt(
    mapConcurrently(desired.rendered.hosts, ACTIONS_AT_ONCE, async (host) => {
      const blockers = await updatePvcs(cache, host);
      outcome.blockers.push(...blockers);
    }),
  );

  const hosts = new HostActions(cache, desired, observation);
  const actions = plan.actions.filter(
    (action) =>
      !(layoutChanged && action.type === 'retire') && !(filesChanged && leadsToRestart(action, observation)),
  );
  await mapConcurrently(actions, ACTIONS_AT_ONCE, async (action) => {
    try {
      const event = await hosts.perform(action);
      if (event) await events.record(resource, event);
    } catch (error) {
      if (!(error instanceof SqlError)) return void (outcome.failure ??= error);
      const kind = error.retryable ? 'waiting' : 'failed';
      outcome.blockers.push({ host: action.host, kind, message: desired.redact(error.message) });
    }
  });

  await attempt(refreshPodConfig(cache, desired, observation, config));
  if (!plan.keepLayout && actions.length === 0) {
    const unneeded = [
      ...unusedObjects(cache, desired, [...observation.live.values()], config.objects),
      ...unusedPvcs(cache, desired, observation),
    ];
    await attempt(
      mapConcurrently(unneeded, ACTIONS_AT_ONCE, (unused) =>
        unused.resource.delete(unused.object, { ifUnchanged: true }),
      ),
    );
  }
  // A rejection of files that have just been replaced says nothing about the manifest as it is now.
  const applied = new Set(actions.filter(({ type }) => type === 'apply').map(({ host }) => host));
  const isOutdated = ({ kind, host }: Blocker): boolean =>
    kind === 'rejected' && (filesChanged || applied.has(host));
  outcome.blockers.push(...plan.blockers.filter((blocker) => !isOutdated(blocker)));
  return outcome;
}

/**
 * Whether an action is part of a restart. Those rely on the servers having accepted the files that the next pod
 * starts with.
 */
function leadsToRestart({ type, host }: Action, { state }: Observation): boolean {
  if (type !== 'drain' && type !== 'apply' && type !== 'restart') return false;
  const { pod, restartReasons } = state.hosts.find(({ name }) => name === host)!;
  return !state.stop && pod !== undefined && restartReasons.length > 0;
}
