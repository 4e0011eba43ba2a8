// Carries out the plan's actions on single hosts, such as drain, restart and remove.
import type { EventDetails } from '../../../kube/events.ts';
import { ANNOTATION, LABEL } from '../../../render/objects/labels.ts';
import type { ClusterCache } from '../../cluster-cache.ts';
import type { Desired } from '../desired.ts';
import { mustReplace, phaseText, statefulSetIn } from '../observe/up-to-date.ts';
import type { LiveHost } from '../observe/live-host.ts';
import type { Observation } from '../observe/observe.ts';
import { podMark } from '../observe/volume.ts';
import type { Action, HostState, Phase } from '../plan/state.ts';
import { createPvcs, pvcsToDelete } from './pvcs.ts';
import { apply, ensure } from './ensure.ts';
import { relabelPod } from './pods.ts';
import { ServerActions } from './servers.ts';
import { ensureService } from './shared.ts';

const note = (reason: string, message: string): EventDetails => ({ type: 'Normal', reason, message });

/** Each action is safe to repeat, and to stop in the middle of. */
export class HostActions {
  private readonly cache: ClusterCache;
  private readonly desired: Desired;
  private readonly live: Map<string, LiveHost>;
  private readonly states: Map<string, HostState>;
  private readonly servers: ServerActions;

  constructor(cache: ClusterCache, desired: Desired, { live, state }: Observation) {
    this.cache = cache;
    this.desired = desired;
    this.live = live;
    this.states = new Map(state.hosts.map((host) => [host.name, host]));
    this.servers = new ServerActions(desired, live, this.states);
  }

  /** Performs one action. Resolves to the Event to record, if there is one. */
  async perform(action: Action): Promise<EventDetails | void> {
    const { cache } = this;
    const host = this.live.get(action.host)!;
    const { name } = host;
    if (action.reliesOn) await this.confirmUnchanged(this.live.get(action.reliesOn)!);

    switch (action.type) {
      case 'apply':
        return this.apply(host, action.phase, action.initialised);
      case 'setPhase':
        return this.setPhase(host, action.phase);
      case 'label':
        return this.label(host, action.inService);
      case 'mark':
        return this.mark(host, 'yes');
      case 'drain':
        await this.label(host, false);
        await this.setPhase(host, action.phase);
        return note('HostOutOfService', `${name} gets no traffic: ${action.reason}`);
      case 'restart':
        await cache.pods.delete(host.pod!, { ifUnchanged: true });
        return note('HostRestarting', `${name} restarts for ${action.reasons.join(', ')}`);
      case 'copySchema': {
        // Once it has a table, the host starts to fetch rows, so its volume stops counting as empty first.
        if (this.states.get(name)!.volume.provenEmpty) await this.mark(host, null);
        const count = await this.servers.copySchema(host, action.from);
        await this.setPhase(host, action.phase);
        await this.mark(host, 'yes');
        return note('SchemaCopied', `${name} got ${count} objects from ${action.from.host}`);
      }
      case 'undrain':
        if (action.copyFrom) await this.servers.copySchema(host, action.copyFrom);
        await this.setPhase(host, action.phase);
        await this.label(host, true);
        return note('HostInService', `${name} gets traffic`);
      case 'retire':
        return this.setPhase(host, action.phase);
      case 'shutDown':
        if (this.leavesZookeeper(host)) await this.servers.dropOwnReplicas(host, action.survivor);
        if (host.statefulSet)
          await cache.statefulSets.patch(host.statefulSet.metadata, { spec: { replicas: 0 } });
        else await cache.pods.delete(host.pod!);
        return;
      case 'startUp':
        await cache.statefulSets.patch(host.statefulSet!.metadata, { spec: { replicas: 1 } });
        return note('HostHandingOver', `${name} starts again, because no other replica has its last rows`);
      case 'remove':
        if (this.leavesZookeeper(host)) await this.servers.dropReplica(host, action.survivor);
        return this.remove(host);
    }
  }

  private async confirmUnchanged({ pod, pvcs }: LiveHost): Promise<void> {
    await Promise.all([this.cache.pods.confirm(pod!), ...pvcs.map((pvc) => this.cache.pvcs.confirm(pvc))]);
  }

  private async apply(host: LiveHost, phase: Phase, initialised: boolean): Promise<EventDetails | void> {
    const { cache } = this;
    const wanted = host.wanted!;
    await Promise.all([
      ensure(cache.configMaps, wanted.configMap),
      ensureService(cache, wanted.service),
      createPvcs(cache, wanted, initialised),
    ]);
    if (this.states.get(host.name)!.restartReasons.length === 0) await relabelPod(cache, host);
    if (host.statefulSet && mustReplace(host.statefulSet, wanted.statefulSet)) {
      // The pod keeps running, and keeps the phase until the next StatefulSet takes it in.
      if (host.pod)
        await cache.pods.patch(host.pod.metadata, {
          metadata: { annotations: { [ANNOTATION.phase]: phaseText(phase) } },
        });
      await cache.statefulSets.delete(host.statefulSet, { orphan: true });
      return;
    }
    await apply(cache.statefulSets, statefulSetIn(phase, wanted, host.statefulSet));
    if (!host.statefulSet && !host.pod && phase.name !== 'serving')
      return note('HostCreated', `${host.name} was made`);
  }

  private async setPhase({ statefulSet, pod }: LiveHost, phase: Phase): Promise<void> {
    const metadata = { annotations: { [ANNOTATION.phase]: phaseText(phase) } };
    const labels = { [LABEL.ready]: phase.name === 'serving' ? 'yes' : 'no' };
    // Under another operator's strategy, the change of a label would restart the pod at once.
    const spec = {
      updateStrategy: { type: 'OnDelete', rollingUpdate: null },
      template: { metadata: { labels } },
    };
    if (statefulSet) await this.cache.statefulSets.patch(statefulSet.metadata, { metadata, spec });
    else await this.cache.pods.patch(pod!.metadata, { metadata });
  }

  private async label({ pod }: LiveHost, inService: boolean): Promise<void> {
    if (!pod) return;
    const { uid, resourceVersion } = pod.metadata;
    // The resourceVersion keeps a pod that has changed since it was observed, such as by becoming ready, from being
    // drained.
    const metadata = {
      ...(inService ? { uid } : { resourceVersion }),
      labels: { [LABEL.ready]: inService ? 'yes' : 'no' },
    };
    await this.cache.pods.patch(pod.metadata, { metadata });
  }

  private async mark({ pvcs, dataPvcName, pod }: LiveHost, value: 'yes' | null): Promise<void> {
    const pvc = pvcs.find(({ metadata }) => metadata.name === dataPvcName);
    const marked = (uid: string | undefined, text: string | null): object => ({
      metadata: { uid, annotations: { [ANNOTATION.initialised]: text } },
    });
    if (pvc) await this.cache.pvcs.patch(pvc.metadata, marked(pvc.metadata.uid, value));
    else if (pod && value) await this.cache.pods.patch(pod.metadata, marked(pod.metadata.uid, podMark(pod)));
  }

  /**
   * Whether the host's replicas are dropped from ZooKeeper. A volume that is kept needs its entries, to be of use
   * again.
   */
  private leavesZookeeper(host: LiveHost): boolean {
    const { volume, policy } = this.states.get(host.name)!;
    const dataGoes =
      volume.ephemeral ||
      pvcsToDelete(host, this.desired.rendered.installation).some(
        ({ metadata }) => metadata.name === host.dataPvcName,
      );
    return policy.dropRemovedReplicas && dataGoes;
  }

  // The StatefulSet goes last: while it is there, a restarted operator knows what is left to do.
  private async remove(host: LiveHost): Promise<EventDetails> {
    const toDelete = pvcsToDelete(host, this.desired.rendered.installation);
    const kept = host.pvcs.filter((pvc) => !toDelete.includes(pvc));
    if (kept.some(({ metadata }) => metadata.name === host.dataPvcName)) await this.mark(host, null);
    for (const pvc of toDelete) await this.cache.pvcs.delete(pvc, { ifUnchanged: true });
    if (host.statefulSet) await this.cache.statefulSets.delete(host.statefulSet);
    const keeps = kept.length > 0 ? `; kept ${kept.map(({ metadata }) => metadata.name).join(', ')}` : '';
    return note('HostRemoved', `${host.name} was removed${keeps}`);
  }
}
