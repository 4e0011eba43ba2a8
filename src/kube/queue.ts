// The work queue that runs reconciles, with a concurrency limit and backoff after failures.
import { backoffMs } from './backoff.ts';

/** Reconciles one key. Resolves to the milliseconds after which it should run again, or to undefined. */
export type Worker = (key: string) => Promise<number | undefined>;

export interface QueueOptions {
  name: string;
  concurrency: number;
  onError: (key: string, error: unknown) => void;
}

export interface QueueStats {
  /** The number of reconciles that have ended, the number that failed, and the time that all took. */
  runs: number;
  errors: number;
  seconds: number;
  waiting: number;
  running: number;
  /** The number of keys whose last reconcile failed. */
  retrying: number;
}

const MAX_BACKOFF_MS = 30_000;

/** Runs a worker for each added key: never twice at once for one key, and again after a failure. */
export class WorkQueue {
  private readonly waiting = new Set<string>();
  private readonly running = new Map<string, Promise<void>>();
  private readonly timers = new Map<string, { timer: NodeJS.Timeout; due: number }>();
  private readonly failures = new Map<string, number>();
  private readonly totals = { runs: 0, errors: 0, seconds: 0 };
  private readonly worker: Worker;
  private readonly options: QueueOptions;
  private started = false;
  private dispatchScheduled = false;

  constructor(worker: Worker, options: QueueOptions) {
    this.worker = worker;
    this.options = options;
  }

  get name(): string {
    return this.options.name;
  }

  get stats(): QueueStats {
    const { totals, waiting, running, failures } = this;
    return { ...totals, waiting: waiting.size, running: running.size, retrying: failures.size };
  }

  add(key: string): void {
    this.waiting.add(key);
    this.scheduleDispatch();
  }

  /** Adds the key in a while, unless it is due sooner or runs before then. */
  addAfter(key: string, delayMs: number): void {
    const due = performance.now() + delayMs;
    if (due >= (this.timers.get(key)?.due ?? Infinity)) return;
    this.forgetTimer(key);
    this.timers.set(key, { timer: setTimeout(() => this.add(key), delayMs), due });
  }

  start(): void {
    this.started = true;
    this.scheduleDispatch();
  }

  /** Starts nothing more, and resolves when the running workers have ended. */
  async stop(): Promise<void> {
    this.started = false;
    await Promise.all(this.running.values());
    for (const key of this.timers.keys()) this.forgetTimer(key);
  }

  private forgetTimer(key: string): void {
    clearTimeout(this.timers.get(key)?.timer);
    this.timers.delete(key);
  }

  // Dispatch is deferred, so that a burst of events for one key causes one reconcile.
  private scheduleDispatch(): void {
    if (this.dispatchScheduled) return;
    this.dispatchScheduled = true;
    setImmediate(() => {
      this.dispatchScheduled = false;
      for (const key of this.waiting) {
        if (!this.started || this.running.size >= this.options.concurrency) return;
        if (this.running.has(key)) continue;
        this.waiting.delete(key);
        this.running.set(
          key,
          this.runWorker(key).finally(() => {
            this.running.delete(key);
            this.scheduleDispatch();
          }),
        );
      }
    });
  }

  private async runWorker(key: string): Promise<void> {
    this.forgetTimer(key);
    let delayMs: number | undefined;
    const start = performance.now();
    try {
      delayMs = await this.worker(key);
      this.failures.delete(key);
    } catch (error) {
      const failures = (this.failures.get(key) ?? 0) + 1;
      this.failures.set(key, failures);
      delayMs = backoffMs(failures, MAX_BACKOFF_MS);
      this.totals.errors += 1;
      this.options.onError(key, error);
    }
    this.totals.runs += 1;
    this.totals.seconds += (performance.now() - start) / 1000;
    if (delayMs !== undefined) this.addAfter(key, delayMs);
  }
}
