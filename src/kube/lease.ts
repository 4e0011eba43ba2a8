// Leader election among the operator's replicas, with a Kubernetes Lease.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Api, ignoring } from './api.ts';
import { LEASE } from './kinds.ts';
import type { KubeObject, Logger, ObjectName } from './types.ts';

interface Lease extends KubeObject {
  spec: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

export interface ElectionOptions {
  name: ObjectName;
  identity: string;
  log: Logger;
  durationMs?: number;
}

/** One holder of a Lease at a time. Expiry is judged by each candidate's own clock, so clocks need not agree. */
export class LeaderElection {
  private readonly api: Api;
  private readonly options: Required<ElectionOptions>;
  private seen?: { version: string | undefined; at: number };
  private held?: Lease;

  constructor(api: Api, options: ElectionOptions) {
    this.api = api;
    this.options = { durationMs: 30_000, ...options };
  }

  /** Resolves to true once this candidate leads, or to false if `signal` aborts first. */
  async acquire(signal: AbortSignal): Promise<boolean> {
    while (!signal.aborted) {
      if (await this.attempt()) return true;
      await this.pause(signal);
    }
    return false;
  }

  /** Renews the Lease. Resolves when `signal` aborts; rejects when the lead can no longer be proved. */
  async hold(signal: AbortSignal): Promise<void> {
    const { durationMs } = this.options;
    for (let renewed = performance.now(); await this.pause(signal);) {
      const began = performance.now();
      if (await this.attempt()) renewed = began;
      // The leader gives up well before another candidate may take over.
      else if (!this.held || performance.now() - renewed > durationMs / 2)
        throw new Error('lost the leader Lease');
    }
  }

  /** Lets another candidate lead at once. */
  async release(): Promise<void> {
    if (!this.held) return;
    await this.put({ ...this.held, spec: { ...this.held.spec, holderIdentity: undefined } }).catch(
      () => undefined,
    );
    this.held = undefined;
  }

  private pause(signal: AbortSignal): Promise<boolean> {
    return sleep(this.options.durationMs / 15, true, { signal }).catch(() => false);
  }

  private async attempt(): Promise<boolean> {
    const { name, identity, durationMs, log } = this.options;
    try {
      const timeoutMs = durationMs / 6;
      const lease = await ignoring([404], this.api.json<Lease>({ kind: LEASE, ...name, timeoutMs }));
      const version = lease?.metadata.resourceVersion;
      if (!this.seen || this.seen.version !== version) this.seen = { version, at: performance.now() };
      const {
        holderIdentity: holder,
        leaseDurationSeconds = 0,
        leaseTransitions = 0,
        acquireTime,
      } = lease?.spec ?? {};
      const isOurs = holder === identity;
      if (holder && !isOurs && performance.now() - this.seen.at < leaseDurationSeconds * 1000) {
        this.held = undefined;
        return false;
      }
      const now = new Date().toISOString().replace('Z', '000Z');
      const spec = {
        holderIdentity: identity,
        leaseDurationSeconds: Math.ceil(durationMs / 1000),
        acquireTime: isOurs ? acquireTime : now,
        renewTime: now,
        leaseTransitions: leaseTransitions + Number(!isOurs),
      };
      this.held = await this.put({
        apiVersion: LEASE.apiVersion,
        kind: LEASE.kind,
        metadata: lease?.metadata ?? name,
        spec,
      });
      return true;
    } catch (error) {
      log.warn({ error: (error as Error).message }, 'could not take or renew the leader Lease');
      return false;
    }
  }

  private put(lease: Lease): Promise<Lease> {
    const { namespace, name, resourceVersion } = lease.metadata;
    const request = resourceVersion ? ({ method: 'PUT', name } as const) : ({ method: 'POST' } as const);
    return this.api.json<Lease>({
      ...request,
      kind: LEASE,
      namespace,
      body: lease,
      timeoutMs: this.options.durationMs / 6,
    });
  }
}
