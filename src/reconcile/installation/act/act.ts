import { isDeepStrictEqual } from 'node:util';
import { SqlError } from '../../../clickhouse/errors.ts';
import { mapConcurrently } from '../../../concurrency/limiter.ts';
import type { Context, CustomObject } from '../../world.ts';
import type { Desired } from '../desired.ts';
import { sharedMarkers } from '../observe/config-state.ts';
import type { Observation } from '../observe/observe.ts';
import type { Action, Hold, Plan } from '../plan/state.ts';
import { updateClaims } from './claims.ts';
import { HostActions } from './hosts.ts';
import { liveConfig } from './live-config.ts';
import { nudgePods } from './pods.ts';
import { ensureConfig, ensureServices, strayClaims, strays } from './shared.ts';

export interface Outcome {
  /** Those of the plan that still stand, and those that acting added. */
  holds: Hold[];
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
  const { world, events } = context;
  const outcome: Outcome = { holds: [] };
  const attempt = (step: Promise<unknown>): Promise<unknown> =>
    step.catch((error: unknown) => (outcome.failure ??= error));
  const wait = (message: string): number => outcome.holds.push({ host: '', kind: 'waiting', message });

  const config = liveConfig(world, desired, observation, plan, context.operatorAddresses);
  const layoutBefore = world.configMaps.get(config.objects[0].metadata);
  await ensureConfig(world, desired, config);
  if (config.heldForImage) wait('profiles and live settings change once every host runs the new image');
  // The servers were asked before this write, so their answers say nothing of it.
  const layoutChanged = world.configMaps.get(config.objects[0].metadata) !== layoutBefore;
  const filesChanged = !isDeepStrictEqual(sharedMarkers(world, desired), observation.markers);
  if (layoutChanged || filesChanged) wait('the servers are loading their configuration');

  await attempt(ensureServices(world, desired, observation, plan));
  await attempt(
    mapConcurrently(desired.rendered.hosts, ACTIONS_AT_ONCE, async (host) => {
      const holds = await updateClaims(world, host);
      outcome.holds.push(...holds);
    }),
  );

  const hosts = new HostActions(world, desired, observation);
  const actions = plan.actions.filter(
    (action) =>
      !(layoutChanged && action.type === 'retire') && !(filesChanged && leadsToRestart(action, observation)),
  );
  await mapConcurrently(actions, ACTIONS_AT_ONCE, async (action) => {
    try {
      const notice = await hosts.perform(action);
      if (notice) await events.record(resource, notice);
    } catch (error) {
      if (!(error instanceof SqlError)) return void (outcome.failure ??= error);
      const kind = error.retryable ? 'waiting' : 'failed';
      outcome.holds.push({ host: action.host, kind, message: desired.redact(error.message) });
    }
  });

  await attempt(nudgePods(world, desired, observation, config));
  if (!plan.keepLayout && actions.length === 0) {
    const unneeded = [
      ...strays(world, desired, [...observation.live.values()], config.objects),
      ...strayClaims(world, desired, observation),
    ];
    await attempt(
      mapConcurrently(unneeded, ACTIONS_AT_ONCE, (stray) =>
        stray.resource.delete(stray.object, { ifUnchanged: true }),
      ),
    );
  }
  // A rejection of files that have just been replaced says nothing about the manifest as it is now.
  const applied = new Set(actions.filter(({ type }) => type === 'apply').map(({ host }) => host));
  const isOutdated = ({ kind, host }: Hold): boolean =>
    kind === 'rejected' && (filesChanged || applied.has(host));
  outcome.holds.push(...plan.holds.filter((hold) => !isOutdated(hold)));
  return outcome;
}

/** These steps rely on the servers having accepted the files that the next pod starts with. */
function leadsToRestart({ type, host }: Action, { state }: Observation): boolean {
  if (type !== 'takeOut' && type !== 'apply' && type !== 'restart') return false;
  const { pod, restartReasons } = state.hosts.find(({ name }) => name === host)!;
  return !state.stop && pod !== undefined && restartReasons.length > 0;
}
