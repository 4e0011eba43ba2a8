// The operator's view of the model, which may be stale, and its actions as the writes that they are made of.
import { mayDelete } from '../../src/reconcile/installation/act/pvcs.ts';
import type {
  Action,
  HostState,
  InstallationState,
  Phase,
} from '../../src/reconcile/installation/plan/state.ts';
import { LABEL } from '../../src/render/objects/labels.ts';
import { DRAIN_SECONDS, isObserved, MAX_LAG_SECONDS, type Model, type Objects, shardOf } from './model.ts';

const policy = {
  shardsAtOnce: 2,
  drainSeconds: DRAIN_SECONDS,
  waitForQueries: true,
  includeSeconds: 0,
  restartedHostsCatchUp: true,
  newHostsCatchUp: true,
  maxLagSeconds: MAX_LAG_SECONDS,
  schema: { replica: 'All', shard: 'All' },
};

/** Returns false if the API server refuses it as a conflict. */
type Write = () => boolean | void;

export class Operator {
  private readonly model: Model;
  private readonly cache: Objects = { statefulSets: new Map(), pods: new Map(), pvcs: new Map() };
  private readonly deletable: typeof mayDelete;

  constructor(model: Model, deletable = mayDelete) {
    this.model = model;
    this.deletable = deletable;
  }

  /** Lets the watches catch up, each only if `arrives` says so. */
  sync(arrives: () => boolean): void {
    for (const kind of ['statefulSets', 'pods', 'pvcs'])
      if (arrives()) this.cache[kind] = new Map(this.model[kind]);
  }

  observe(): InstallationState {
    const { model, cache } = this;
    const wanted = model.wantedHosts();
    const hosts = [...new Set([...wanted, ...cache.statefulSets.keys()])].map((name) =>
      this.hostState(name, wanted.includes(name)),
    );
    const { stop, version, claimTemplate } = model.spec;
    return { now: model.now, stop, keepUnwanted: false, rollout: `${version}/${claimTemplate}`, hosts };
  }

  private hostState(name: string, wanted: boolean): HostState {
    const { model, cache } = this;
    const [statefulSet, pod] = [cache.statefulSets.get(name), cache.pods.get(name)];
    const target = model.wantedTemplate(name);
    const running = pod ?? statefulSet ?? target;
    const mark = cache.pvcs.get(running.pvc)?.mark;
    const phase = statefulSet?.phase ?? { name: 'serving', since: 0 };
    const differs = (template) =>
      (['version', 'pvc'] as const).filter((field) => template[field] !== target[field]);
    const disk = pod?.ready && pod.uid === model.pods.get(name)?.uid ? model.running(name) : undefined;
    const backlog = model.backlog(name);
    const holds = (replicated) => [...disk.rows].some((row) => row.replicated === replicated);
    return {
      name,
      replica: name,
      cluster: 'c',
      shard: shardOf(name),
      wanted,
      policy,
      phase,
      statefulSet: statefulSet && {
        stopped: statefulSet.stopped,
        current:
          wanted &&
          differs(statefulSet).length === 0 &&
          statefulSet.stopped === model.spec.stop &&
          cache.pvcs.has(target.pvc),
        observed: isObserved(statefulSet),
        terminating: false,
      },
      pod,
      problem: pod && pod.version < 0 ? 'it crashes' : undefined,
      restartReasons: wanted ? differs(running) : [],
      volume: {
        initialised: mark === 'yes',
        marked: mark === 'yes',
        markable: cache.pvcs.has(running.pvc),
        provenEmpty: mark === 'no' && phase.name === 'new',
        lostOnRestart: !wanted || running.pvc !== target.pvc,
        ephemeral: false,
      },
      server: disk && {
        uptimeSeconds: model.now - model.pods.get(name).startedAt,
        hasSchema: disk.hasSchema,
        readOnlyTables: 0,
        lagSeconds: model.lag(backlog),
        pendingFetches: backlog.length,
        pendingSends: 0,
        knowsMembers: true,
        localTables: disk.hasSchema
          ? [
              { name: 'plain', hasRows: holds(false) },
              { name: 'replicated', hasRows: holds(true), zookeeperPath: shardOf(name) },
            ]
          : [],
      },
      busy: false,
      lossAllowed: model.spec.lossAllowed.includes(name),
    };
  }

  /** The labels of wanted claims follow the manifest, ahead of any action. */
  updatePvcs(): void {
    const { model } = this;
    for (const host of model.wantedHosts())
      this.patchClaim(model.wantedTemplate(host).pvc, { policy: model.spec.retain ? 'Retain' : 'Delete' });
  }

  writesOf(action: Action): Write[] {
    const { reliesOn } = action;
    const pod = reliesOn && this.cache.pods.get(reliesOn);
    const checks = pod ? [this.check('pods', reliesOn), this.check('pvcs', pod.pvc)] : [];
    return [...checks, ...this.changesOf(action)];
  }

  private check(kind: keyof Objects, name: string): Write {
    const observed = this.cache[kind].get(name);
    return () => this.isUnchanged(kind, name) && observed === this.cache[kind].get(name);
  }

  private isUnchanged(kind: keyof Objects, name: string): boolean {
    const same = this.cache[kind].get(name) === this.model[kind].get(name);
    this.refresh(kind, name);
    return same;
  }

  private changesOf(action: Action): Write[] {
    const { model, cache } = this;
    const { host } = action;
    const pod = cache.pods.get(host);
    const pvc = (pod ?? cache.statefulSets.get(host))?.pvc;
    const patchPod = (changes) => {
      model.changePod(host, changes);
      this.refresh('pods', host);
    };
    const label = (inService) => () => {
      if (!pod) return true;
      if (inService ? pod.uid !== model.pods.get(host)?.uid : !this.isUnchanged('pods', host)) return false;
      patchPod({ inService, trafficUntil: pod.inService ? model.now + DRAIN_SECONDS - 1 : pod.trafficUntil });
    };
    const setPhase = (phase: Phase) => () => this.patchStatefulSet(host, { phase });
    const copy = (from) => () => {
      const [source, target] = [model.running(from.host), model.running(host)];
      if (!source || !target) return false;
      target.hasSchema ||= source.hasSchema;
    };
    const mark = () => this.patchClaim(pvc, { mark: 'yes' });

    switch (action.type) {
      case 'apply':
        return [
          () => this.createClaim(host, action.initialised),
          () => this.applyStatefulSet(host, action.phase),
        ];
      case 'setPhase':
      case 'retire':
        return [setPhase(action.phase)];
      case 'label':
        return [label(action.inService)];
      case 'mark':
        // With no host left to copy from, the user makes the tables.
        return [() => void (action.reliesOn || this.userMakesTables(pvc)), mark];
      case 'drain':
        return [label(false), setPhase(action.phase)];
      case 'restart':
        return [() => this.isUnchanged('pods', host) && patchPod({ terminating: true, ready: false })];
      case 'copySchema':
        return [
          () => this.patchClaim(pvc, { mark: undefined }),
          copy(action.from),
          setPhase(action.phase),
          mark,
        ];
      case 'undrain':
        return [...(action.copyFrom ? [copy(action.copyFrom)] : []), setPhase(action.phase), label(true)];
      case 'shutDown':
        return [() => this.patchStatefulSet(host, { stopped: true })];
      case 'remove':
        return [
          () => this.releaseClaim(pvc),
          () => void (model.statefulSets.delete(host), this.refresh('statefulSets', host)),
        ];
    }
  }

  private userMakesTables(pvc: string): void {
    const disk = this.model.disks.get(pvc);
    if (disk) disk.hasSchema = true;
  }

  private refresh(kind: keyof Objects, name: string): void {
    const object = this.model[kind].get(name);
    if (object) this.cache[kind].set(name, object);
    else this.cache[kind].delete(name);
  }

  private patchStatefulSet(host: string, changes: object): void {
    this.model.statefulSets.set(host, { ...this.model.statefulSets.get(host), ...changes });
    this.refresh('statefulSets', host);
  }

  private patchClaim(name: string, changes: object): void {
    const [pvc, cached] = [this.model.pvcs.get(name), this.cache.pvcs.get(name)];
    if (!pvc || !cached || Object.entries(changes).every(([field, value]) => cached[field] === value)) return;
    this.model.pvcs.set(name, { ...pvc, ...changes });
    this.refresh('pvcs', name);
  }

  private createClaim(host: string, initialised: boolean): void {
    const { model } = this;
    const { pvc } = model.wantedTemplate(host);
    if (this.cache.pvcs.has(pvc)) return;
    if (!model.pvcs.has(pvc))
      model.addClaim(
        pvc,
        { policy: model.spec.retain ? 'Retain' : 'Delete', mark: initialised ? 'yes' : 'no' },
        initialised,
      );
    this.refresh('pvcs', pvc);
  }

  private applyStatefulSet(host: string, phase: Phase): void {
    const template = this.model.wantedTemplate(host);
    const seen = this.model.statefulSets.get(host)?.seen ?? {
      ...template,
      inService: phase.name === 'serving',
    };
    this.patchStatefulSet(host, { ...template, phase, stopped: this.model.spec.stop, seen });
  }

  private releaseClaim(name: string): boolean | void {
    const { model } = this;
    const pvc = this.cache.pvcs.get(name);
    if (!pvc) return;
    const asObject = { metadata: { name, labels: { [LABEL.reclaimPolicy]: pvc.policy } } };
    const installation = {
      spec: { defaults: { storageManagement: { reclaimPolicy: model.spec.retain ? 'Retain' : 'Delete' } } },
    };
    if (!this.deletable(asObject, installation)) return this.patchClaim(name, { mark: undefined });
    if (!this.isUnchanged('pvcs', name)) return false;
    model.removeClaim(name);
    this.refresh('pvcs', name);
  }
}
