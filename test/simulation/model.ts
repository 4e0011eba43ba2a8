// Kubernetes and ClickHouse, reduced to what the plan can tell apart.
import type { Phase } from '../../src/reconcile/installation/plan/state.ts';

export const DRAIN_SECONDS = 3;
export const MAX_LAG_SECONDS = 10;

export interface Spec {
  shards: number;
  replicas: number;
  /** A negative version never starts. */
  version: number;
  claimTemplate: string;
  retain: boolean;
  stop: boolean;
  lossAllowed: string[];
}

export interface Template {
  version: number;
  pvc: string;
}

export interface StatefulSet extends Template {
  phase: Phase;
  stopped: boolean;
  /** The template from which Kubernetes makes pods; it follows the real one with a delay. */
  seen: Template & { inService: boolean };
}

export interface Pod extends Template {
  uid: number;
  ready: boolean;
  terminating: boolean;
  inService: boolean;
  startedAt: number;
  /** Clients still reach it for a moment after it leaves the Service. */
  trafficUntil: number;
}

export interface Claim {
  policy: 'Retain' | 'Delete';
  mark?: 'yes' | 'no';
}

export interface Row {
  shard: string;
  replicated: boolean;
  at: number;
}

export interface Disk {
  hasSchema: boolean;
  rows: Set<Row>;
}

export interface Objects {
  statefulSets: Map<string, StatefulSet>;
  pods: Map<string, Pod>;
  pvcs: Map<string, Claim>;
}

export const shardOf = (host: string) => host[0]!;

export function isObserved({ version, pvc, phase, seen }: StatefulSet): boolean {
  return seen.version === version && seen.pvc === pvc && seen.inService === (phase.name === 'serving');
}

export class Model implements Objects {
  now = 1000;
  spec: Spec;
  statefulSets = new Map<string, StatefulSet>();
  pods = new Map<string, Pod>();
  pvcs = new Map<string, Claim>();
  disks = new Map<string, Disk>();
  private counter = 0;

  constructor(spec: Spec) {
    this.spec = spec;
  }

  next(): number {
    return ++this.counter;
  }

  wantedHosts(): string[] {
    const { shards, replicas } = this.spec;
    return Array.from({ length: shards * replicas }, (_, i) => `${Math.floor(i / replicas)}-${i % replicas}`);
  }

  wantedTemplate(host: string): Template {
    return { version: this.spec.version, pvc: `${this.spec.claimTemplate}-${host}-0` };
  }

  changePod(host: string, changes: Partial<Pod>): void {
    const pod = this.pods.get(host);
    if (pod) this.pods.set(host, { ...pod, ...changes });
  }

  addClaim(name: string, pvc: Claim, hasSchema: boolean): void {
    this.pvcs.set(name, pvc);
    this.disks.set(name, { hasSchema, rows: new Set() });
  }

  removeClaim(name: string): void {
    this.pvcs.delete(name);
    this.disks.delete(name);
  }

  /** The disk of a host whose server answers. */
  running(host: string): Disk | undefined {
    const pod = this.pods.get(host);
    return pod?.ready && !pod.terminating ? this.disks.get(pod.pvc) : undefined;
  }

  /** The replicated rows that other hosts of its shard have, and it lacks. */
  backlog(host: string): Row[] {
    const own = this.running(host);
    if (!own?.hasSchema) return [];
    const lacking: Row[] = [];
    for (const [peer, { pvc }] of this.statefulSets) {
      if (peer === host || shardOf(peer) !== shardOf(host)) continue;
      for (const row of this.disks.get(this.pods.get(peer)?.pvc ?? pvc)?.rows ?? []) {
        if (row.replicated && !own.rows.has(row)) lacking.push(row);
      }
    }
    return lacking;
  }

  lag(backlog: Row[]): number {
    return backlog.reduce((most, row) => Math.max(most, this.now - row.at), 0);
  }

  isHealthy(host: string): boolean {
    return Boolean(
      this.running(host)?.hasSchema &&
      this.pods.get(host)!.inService &&
      this.lag(this.backlog(host)) <= MAX_LAG_SECONDS,
    );
  }

  /** The disk that each host has now, or will start with. */
  disksInUse(): Disk[] {
    const disks: Disk[] = [];
    for (const [host, { pvc, phase }] of this.statefulSets) {
      const pod = this.pods.get(host);
      const disk = this.disks.get(pod && !pod.terminating ? pod.pvc : pvc);
      if (disk && phase.name !== 'retired') disks.push(disk);
    }
    return disks;
  }

  /** One second of the controllers, kubelets and replication; `acts` says whether each gets its turn. */
  tick(acts: () => boolean): void {
    this.now += 1;
    for (const [host, statefulSet] of this.statefulSets) {
      const { version, pvc, phase, stopped, seen } = statefulSet;
      const current = { version, pvc, inService: phase.name === 'serving' };
      const pod = this.pods.get(host);
      if (!acts()) continue;
      if (!isObserved(statefulSet)) this.statefulSets.set(host, { ...statefulSet, seen: current });
      else if (!pod && !stopped) this.startPod(host, seen);
      else if (pod?.terminating) this.pods.delete(host);
      else if (pod && stopped) this.changePod(host, { terminating: true, ready: false });
      else if (pod && !pod.ready && pod.version >= 0)
        this.changePod(host, { ready: true, startedAt: this.now });
      else this.fetch(host);
    }
  }

  private startPod(host: string, template: StatefulSet['seen']): void {
    if (!this.pvcs.has(template.pvc)) this.addClaim(template.pvc, { policy: 'Retain' }, false);
    const uid = this.next();
    this.pods.set(host, {
      ...template,
      uid,
      ready: false,
      terminating: false,
      startedAt: 0,
      trafficUntil: 0,
    });
  }

  private fetch(host: string): void {
    for (const row of this.backlog(host)) {
      if ([...this.pods.keys()].some((peer) => this.running(peer)?.rows.has(row)))
        this.running(host)!.rows.add(row);
    }
  }
}
