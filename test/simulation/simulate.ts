// One seeded sequence of edits, failures, stale reads and operator restarts, with the invariants checked at each write.
import { plan as realPlan } from '../../src/reconcile/installation/plan/plan.ts';
import type { Action, Plan } from '../../src/reconcile/installation/plan/state.ts';
import { Model, shardOf } from './model.ts';
import { Operator } from './operator.ts';

const TURBULENT_SECONDS = 60;
const SETTLING_SECONDS = 400;

function generator(seed: number): () => number {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

export interface Sabotage {
  plan?: typeof realPlan;
  mayDelete?: () => boolean;
}

export class Simulation {
  /** How often each action was carried out in full. */
  readonly done = new Map<string, number>();
  readonly trace: string[] = [];
  private readonly random: () => number;
  private readonly model: Model;
  private readonly operator: Operator;
  private readonly plan: typeof realPlan;

  constructor(seed: number, { plan = realPlan, mayDelete }: Sabotage = {}) {
    this.random = generator(seed);
    this.plan = plan;
    const layout = { shards: this.pick([1, 2, 3]), replicas: this.pick([1, 2, 2, 3]) };
    this.model = new Model({
      ...layout,
      version: 0,
      claimTemplate: 'a',
      retain: this.chance(0.5),
      stop: false,
      lossAllowed: [],
    });
    this.operator = new Operator(this.model, mayDelete);
  }

  run(): void {
    const { model } = this;
    this.settle();
    const plainShare = this.pick([0, 0, 0.2]);
    for (let second = 0; second < TURBULENT_SECONDS; second++) {
      if (this.chance(0.08)) this.edit();
      if (this.chance(0.08)) this.fail();
      if (this.chance(0.4)) this.insert(!this.chance(plainShare));
      model.tick(() => this.chance(0.7));
      this.operator.sync(() => this.chance(0.6));
      this.reconcile(0.1);
    }
    model.spec = { ...model.spec, version: Math.abs(model.spec.version), stop: false };
    this.note(`spec ${JSON.stringify(model.spec)}`);
    this.settle();
  }

  private settle(): void {
    const { model } = this;
    let plan: Plan;
    for (let second = 0; second < SETTLING_SECONDS; second++) {
      model.tick(() => true);
      this.operator.sync(() => true);
      plan = this.reconcile(0);
      const blocked = plan.blockers.filter(({ kind }) => kind === 'blocked').map(({ host }) => host);
      // The user gives in only once waiting has not helped.
      if (second > 10 && blocked.length > 0)
        model.spec = { ...model.spec, lossAllowed: [...model.spec.lossAllowed, ...blocked] };
      if (
        plan.actions.length + plan.blockers.length === 0 &&
        model.wantedHosts().every((host) => model.backlog(host).length === 0)
      )
        return this.checkSettled();
    }
    this.violate(`it does not settle: ${JSON.stringify(plan)}`);
  }

  private checkSettled(): void {
    const { model } = this;
    const wanted = model.wantedHosts();
    const astray = wanted.find((host) => {
      const pod = model.pods.get(host);
      return (
        !pod?.ready ||
        !pod.inService ||
        pod.version !== model.spec.version ||
        pod.pvc !== model.wantedTemplate(host).pvc
      );
    });
    const withSchema = wanted.filter((host) => model.running(host)?.hasSchema).length;
    if (withSchema < wanted.length) this.violate('it does not settle with the schema on every host');
    if (astray || model.statefulSets.size !== wanted.length)
      this.violate(`it does not settle as the manifest asks: ${astray}`);
  }

  private reconcile(killChance: number): Plan {
    const { operator } = this;
    const plan = this.plan(operator.observe());
    const steps = plan.actions.map((action) => ({ action, writes: operator.writesOf(action) }));
    operator.updatePvcs();
    for (const { action, writes } of steps) {
      this.note(JSON.stringify(action));
      const completed = writes.every((write) => {
        if (this.chance(killChance)) return void this.note('the operator is killed');
        return this.checked(action, write) !== false || null;
      });
      if (completed) this.done.set(action.type, (this.done.get(action.type) ?? 0) + 1);
      if (this.trace.at(-1).endsWith('killed')) {
        operator.sync(() => true);
        break;
      }
    }
    return plan;
  }

  private checked(action: Action, write: () => boolean | void): boolean | void {
    const { model } = this;
    const { host } = action;
    const shard = [...model.statefulSets.keys()].filter((peer) => shardOf(peer) === shardOf(host));
    const replicas = model.wantedHosts().filter((peer) => shardOf(peer) === shardOf(host));
    // A shard of one cannot stay up through a restart, and `stop` asks that it does not.
    const mustStayUp = !model.spec.stop && replicas.some((peer) => peer !== host);
    const wasHealthy = mustStayUp && model.isHealthy(host);
    const disks = model.disksInUse();
    const retained = [...model.pvcs]
      .filter(([, { policy }]) => policy === 'Retain' || model.spec.retain)
      .map(([name]) => name);

    const result = write();

    if (wasHealthy && !shard.some((peer) => model.isHealthy(peer)))
      this.violate(`${host} was its shard's last healthy replica`);
    if (retained.some((name) => !model.pvcs.has(name)))
      this.violate(`a Retain volume of ${host} was deleted`);
    if (!model.spec.lossAllowed.includes(host)) {
      const left = model.disksInUse();
      const dropped = disks.filter((disk) => !left.includes(disk)).flatMap(({ rows }) => [...rows]);
      if (dropped.some((row) => !left.some(({ rows }) => rows.has(row))))
        this.violate(`rows of ${host} were lost without leave`);
    }
    return result;
  }

  private edit(): void {
    const { spec } = this.model;
    const version = Math.abs(spec.version) + 1;
    const change = this.pick([
      { version },
      { version },
      { version: -version },
      { version: Math.max(version - 2, 0) },
      { shards: this.pick([1, 2, 3]) },
      { replicas: this.pick([1, 2, 3]) },
      { replicas: this.pick([1, 2, 3]), version },
      { retain: !spec.retain, replicas: this.pick([1, 2]) },
      { claimTemplate: this.pick(['a', 'b']) },
      { stop: !spec.stop },
      { lossAllowed: [...spec.lossAllowed, this.pick([...this.model.statefulSets.keys()])] },
    ]);
    this.note(`edit ${JSON.stringify(change)}`);
    this.model.spec = { ...spec, ...change };
  }

  private fail(): void {
    const { model } = this;
    const host = this.pick([...model.pods.keys()]);
    const pod = model.pods.get(host);
    const failure = this.pick(['crash', 'crash', 'eviction', 'volume loss']);
    if (!pod) return;
    this.note(`${failure} of ${host}`);
    if (failure === 'volume loss') {
      model.removeClaim(pod.pvc);
      model.pods.delete(host);
    } else model.changePod(host, { ready: false, terminating: pod.terminating || failure === 'eviction' });
  }

  private insert(replicated: boolean): void {
    const { model } = this;
    const reachable = [...model.pods].filter(
      ([host, pod]) => model.running(host)?.hasSchema && (pod.inService || pod.trafficUntil >= model.now),
    );
    const [host] = this.pick(reachable) ?? [];
    if (!host) return;
    this.note(`${replicated ? 'replicated' : 'plain'} insert on ${host}`);
    model.running(host).rows.add({ shard: shardOf(host), replicated, at: model.now });
  }

  private note(text: string): void {
    this.trace.push(`${this.model.now} ${text}`);
  }

  private violate(message: string): never {
    throw new Error(message);
  }

  private chance(probability: number): boolean {
    return probability > 0 && this.random() < probability;
  }

  private pick<Item>(items: Item[]): Item {
    return items[Math.floor(this.random() * items.length)];
  }
}
