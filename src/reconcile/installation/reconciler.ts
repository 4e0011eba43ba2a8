// The reconciler of ClickHouseInstallation resources: render, observe, plan, act, and write the status.
import { mapConcurrently } from '../../concurrency/limiter.ts';
import { formatProblem, ManifestError } from '../../crds/problems.ts';
import { hasStatus } from '../../kube/api.ts';
import { keyOf, nameOf } from '../../kube/types.ts';
import type { Installation } from '../../render/model/types.ts';
import { LABEL } from '../../render/objects/labels.ts';
import { type Readiness, writeStatus } from '../conditions.ts';
import type { Context } from '../context.ts';
import { setFinalizer } from '../finalizers.ts';
import { groupKey } from '../cluster-cache.ts';
import { mayDelete } from './act/pvcs.ts';
import { act } from './act/act.ts';
import { ensureCredentials } from './credentials.ts';
import { type Desired, Renderer } from './desired.ts';
import { cleanUp, FINALIZER } from './finalize.ts';
import { observe } from './observe/observe.ts';
import { Probes } from './observe/probes.ts';
import { plan } from './plan/plan.ts';
import { ReplicationWatch } from './replication-watch.ts';
import { baseStatus, hostsStatus, type InstallationObject, readinessOf } from './status.ts';

/** When to reconcile again without an event, to notice what only a server or the clock can tell. */
const RECHECK_MS: Record<Readiness['state'], number> = {
  reconciling: 1000,
  stalled: 10_000,
  ready: 60_000,
  idle: 300_000,
};

/** The shorter interval that applies while a replication fault may still clear by itself. */
const RECHECK_FAULT_MS = 10_000;

interface InstallationHelpers {
  renderer: Renderer;
  probes: Probes;
  watch: ReplicationWatch;
}

const PAUSE_MS_A_HOST = 5;
const LONGEST_PAUSE_MS = 4000;

export class InstallationReconciler {
  private readonly context: Context;
  /** These hold only caches, which can be lost at any time. All progress is recorded in the cluster. */
  private readonly helpers = new Map<string, InstallationHelpers>();
  /** The number of hosts of each installation that is in the middle of a change. */
  private readonly changing = new Map<string, number>();

  constructor(context: Context) {
    this.context = context;
  }

  /** The installations whose manifest names this Secret. */
  usersOfSecret(secretKey: string): string[] {
    const uses = ({ sources }: Renderer): boolean => sources.some((source) => keyOf(source) === secretKey);
    return [...this.helpers].filter(([, { renderer }]) => uses(renderer)).map(([key]) => key);
  }

  /** How long to gather an installation's events. A pass looks at all its hosts, and all passes share one core. */
  pauseMs(key: string): number {
    const hosts = this.changing.get(key) ?? 0;
    return Math.min(hosts * this.changing.size * PAUSE_MS_A_HOST, LONGEST_PAUSE_MS);
  }

  async reconcile(key: string): Promise<number | undefined> {
    const delayMs = await this.pass(key).finally(() => {
      const { status }: Partial<InstallationObject> = this.context.cache.installations.get(nameOf(key)) ?? {};
      if (status?.status === 'InProgress') this.changing.set(key, status.hosts ?? 1);
      else this.changing.delete(key);
    });
    return delayMs && Math.max(delayMs, this.pauseMs(key));
  }

  private async pass(key: string): Promise<number | undefined> {
    const resource: InstallationObject | undefined = this.context.cache.installations.get(nameOf(key));
    if (!resource) return void this.helpers.delete(key);
    const own = this.helpers.get(key) ?? {
      renderer: new Renderer(),
      probes: new Probes(),
      watch: new ReplicationWatch(),
    };
    this.helpers.set(key, own);
    try {
      return await this.converge(resource, own);
    } catch (error) {
      if (hasStatus(error, 404, 409) && !error.message.includes('Apply failed'))
        return RECHECK_MS.reconciling / 4;
      const { message } = error as Error;
      if (error instanceof ManifestError)
        return this.report(resource, { state: 'stalled', reason: error.reason, message });
      // The API server has refused an object, which a retry will not change.
      if (hasStatus(error, 400, 403, 409, 422) || /failed to create typed patch/.test(message)) {
        return this.report(resource, { state: 'stalled', reason: 'Refused', message });
      }
      await this.report(resource, { state: 'reconciling', reason: 'Retrying', message }).catch(
        () => undefined,
      );
      throw error;
    }
  }

  private async converge(
    given: InstallationObject,
    { renderer, probes, watch }: InstallationHelpers,
  ): Promise<number | undefined> {
    const { cache, events } = this.context;
    if (given.metadata.deletionTimestamp) return this.finalize(given, renderer);
    const installation = renderer.resolve(given, this.context.inputs());
    if (installation.spec.suspend) return this.report(given, SUSPENDED);
    await mapConcurrently(installation.warnings, 1, (warning) =>
      events.record(given, { type: 'Warning', reason: 'ManifestWarning', message: formatProblem(warning) }),
    );

    const credentials = await ensureCredentials(cache, installation);
    const desired = renderer.render(
      cache,
      installation,
      credentials,
      await cache.userSecrets.snapshot(renderer.sources),
    );
    const resource: InstallationObject = await setFinalizer(
      cache.installations,
      given,
      FINALIZER,
      this.hasCleanUp(desired),
    );
    // The answer may carry an edit that the cache had not seen, which this pass must not claim to have handled.
    if (resource.metadata.generation !== given.metadata.generation) return 0;
    const observation = await observe(cache, desired, probes);
    const steps = plan(observation.state);
    const { blockers, failure } = await act(this.context, resource, desired, observation, steps);
    const replication = watch.look(observation.state, resource.status?.conditions?.[0]?.reason);
    const readiness = readinessOf({ ...steps, blockers }, observation, replication);
    if (failure) throw failure;
    const delayMs = await this.report(
      resource,
      readiness,
      hostsStatus(resource, desired, observation, replication),
    );
    return replication.isUndecided ? Math.min(delayMs, RECHECK_FAULT_MS) : delayMs;
  }

  /** Without anything to clean up, no finalizer makes a deletion wait for the operator. */
  private hasCleanUp({ rendered: { installation, hosts } }: Desired): boolean {
    const pvcs = hosts.flatMap((host) => host.pvcs);
    return (
      pvcs.some(({ pvc }) => pvc.metadata.labels?.[LABEL.reclaimPolicy] === 'Delete') ||
      this.context.cache.pvcs.group(groupKey(installation)).some((pvc) => mayDelete(pvc, installation)) ||
      (pvcs.length === 0 && installation.clusters.some((cluster) => cluster.zookeeper))
    );
  }

  private async finalize(resource: InstallationObject, renderer: Renderer): Promise<number | undefined> {
    const { cache, events } = this.context;
    if (!resource.metadata.finalizers?.includes(FINALIZER)) return undefined;
    let installation: Installation | undefined;
    try {
      installation = renderer.resolve(resource, this.context.inputs());
    } catch (error) {
      if (!(error instanceof ManifestError)) throw error;
    }
    if (installation?.spec.suspend) return this.report(resource, SUSPENDED);
    await this.report(resource, { state: 'reconciling', reason: 'Deleting', message: 'cleaning up' });
    const event = await cleanUp(cache, resource, installation);
    if (event) await events.record(resource, event);
    await setFinalizer(
      cache.installations,
      cache.installations.get(resource.metadata) ?? resource,
      FINALIZER,
      false,
    );
    return undefined;
  }

  private async report(
    resource: InstallationObject,
    readiness: Readiness,
    hosts: object = {},
  ): Promise<number> {
    const { cache, events, version } = this.context;
    const before = resource.status?.conditions?.[0];
    const changed = await writeStatus(cache.installations, resource, {
      ...baseStatus(resource, readiness, version),
      ...hosts,
    });
    const isNews =
      readiness.state === 'stalled'
        ? before?.message !== readiness.message
        : before?.reason !== readiness.reason;
    if (changed && isNews && readiness.state !== 'reconciling') {
      await events.record(resource, {
        ...readiness,
        type: readiness.state === 'stalled' ? 'Warning' : 'Normal',
      });
    }
    return RECHECK_MS[readiness.state];
  }
}

const SUSPENDED: Readiness = {
  state: 'idle',
  reason: 'Suspended',
  message: 'spec.suspend is on, so nothing is changed',
};
