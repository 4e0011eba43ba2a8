// Holds a marker, which is a lock object in the repository, and keeps it alive with heartbeats.
import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { isStorageError, StorageError, type CallOptions, type PutOptions } from '../../storage/store.ts';
import { retryableError } from '../errors.ts';
import { encodeRecord, TOOL } from '../repository/records.ts';
import type { Repository } from '../repository/repository.ts';
import { MARKER_TTL_MS, parseMarker, type Action, type Marker } from './marker.ts';

export const BEATS_PER_TTL = 6;
/**
 * Options for clean-up, which must fit between a SIGTERM and a SIGKILL. What it leaves, the next backup or prune
 * removes.
 */
export const CLEAN_UP: CallOptions = { retryForMs: 5000 };
const BEAT_TIMEOUT_MS = 10_000;
const SLOW_BEATS = 10;

export interface LeaseTerms {
  key: string;
  action: Action;
  backup?: string;
  ttlMs?: number;
}

/**
 * A marker that this process keeps alive. Each heartbeat replaces exactly the version before it, as a takeover does,
 * so only one of the two can succeed. Others wait a whole TTL; the owner trusts a heartbeat for half of it.
 */
export class Lease {
  private readonly repository: Repository;
  private readonly terms: LeaseTerms;
  private readonly ttlMs: number;
  private readonly runId = randomUUID();
  private readonly startedAt = new Date().toISOString();
  private readonly loss = new AbortController();
  private version = '';
  private beats = 0;
  private lastBeat = { monotonic: -Infinity, wall: -Infinity };
  private beating: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private abandoned = false;

  constructor(repository: Repository, terms: LeaseTerms) {
    this.repository = repository;
    this.terms = terms;
    this.ttlMs = terms.ttlMs ?? MARKER_TTL_MS;
  }

  get lost(): AbortSignal {
    return this.loss.signal;
  }

  /** Writes the marker where there is none, or over a `lapsed` one. False if another process was first. */
  async take(signal: AbortSignal, lapsed?: Marker): Promise<boolean> {
    try {
      if (!(await this.write(lapsed ? { signal, ifVersion: lapsed.version } : { signal, ifAbsent: true })))
        return false;
    } catch (error) {
      // The write may have landed despite the error, so the marker is released.
      if (!isStorageError(error, 'unavailable')) await this.release().catch(() => undefined);
      throw error;
    }
    // A heartbeat that fails is made up for by the next one, or by `guard`.
    this.timer = setInterval(
      () => void this.beat().catch(() => undefined),
      this.ttlMs / BEATS_PER_TTL,
    ).unref();
    return true;
  }

  /** Returns once nobody can have taken the marker over. After an outage or a pause, that takes a new heartbeat. */
  readonly guard = async (): Promise<void> => {
    for (let beats = 0; !this.isFresh(); beats++) {
      if (beats === SLOW_BEATS) throw retryableError(`the store is too slow to keep ${this.place()} alive`);
      await this.beat();
    }
  };

  /** Reads the marker back, which also finds one that a person has removed. */
  async confirm(call: CallOptions = {}): Promise<void> {
    if (!this.isOurs((await this.repository.store.get(this.terms.key, call))?.body)) this.lose();
    this.lost.throwIfAborted();
  }

  /** Whether the store refuses both kinds of conditional write. The marker itself is the test object. */
  async isExclusive(signal: AbortSignal): Promise<boolean> {
    for (const condition of [{ ifAbsent: true }, { ifVersion: `"${'0'.repeat(32)}"` }]) {
      try {
        await this.repository.store.put(this.terms.key, this.body(), { signal, ...condition });
        return false;
      } catch (error) {
        if (isStorageError(error, 'refused')) return false;
        if (!isStorageError(error, 'conflict')) throw error;
      }
    }
    return true;
  }

  /** Leaves the marker to lapse if `change` ends without an answer, because its request may yet land. */
  async keepIfUnanswered<Result>(change: Promise<Result>): Promise<Result> {
    return change.catch((error: unknown) => {
      this.abandoned ||= isStorageError(error, 'unavailable');
      throw error;
    });
  }

  async release(): Promise<void> {
    clearInterval(this.timer);
    await this.beating?.catch(() => undefined);
    if (this.abandoned) return;
    // Checked before each attempt, so that a retry cannot delete the next owner's marker.
    const guard = async (): Promise<void> => {
      await this.confirm(CLEAN_UP);
      await this.guard();
    };
    await this.repository.store.delete(this.terms.key, { ...CLEAN_UP, guard }).catch((error: unknown) => {
      if (!this.lost.aborted) throw error;
    });
  }

  private isFresh(): boolean {
    this.lost.throwIfAborted();
    // Only the wall clock goes on while a machine is suspended.
    const age = Math.max(performance.now() - this.lastBeat.monotonic, Date.now() - this.lastBeat.wall);
    return age < this.ttlMs / 2;
  }

  private beat(): Promise<void> {
    const signal = AbortSignal.timeout(BEAT_TIMEOUT_MS);
    const renew = async (): Promise<void> => {
      this.lost.throwIfAborted();
      if (!(await this.write({ signal, retryForMs: 0, ifVersion: this.version }))) this.lose();
    };
    return (this.beating ??= renew()
      .catch((error: unknown) => {
        throw signal.aborted
          ? new StorageError(`no answer to a write of ${this.place()}`, 'unavailable')
          : error;
      })
      .finally(() => (this.beating = undefined)));
  }

  private async write(options: PutOptions): Promise<boolean> {
    const { store } = this.repository;
    const { key, action } = this.terms;
    const began = { monotonic: performance.now(), wall: Date.now() };
    this.beats++;
    const body = this.body();
    try {
      // No other process writes a reader's key, so it needs no conditional write, which a service might lack.
      const unconditional = { ...options, ifAbsent: false, ifVersion: undefined };
      this.version = await store.put(key, body, action === 'read' ? unconditional : options);
    } catch (error) {
      if (!isStorageError(error, 'conflict')) throw error;
      // A write whose answer was lost collides with the next attempt.
      const current = await store.get(key, options);
      if (!current || !this.isOurs(current.body)) return false;
      this.version = current.version;
      // If the stored body is an earlier heartbeat, the marker is still ours, but it has not been renewed.
      if (!current.body.equals(body)) return true;
    }
    this.lastBeat = began;
    return true;
  }

  private body(): Buffer {
    const { backup, action } = this.terms;
    return encodeRecord({
      ...(backup === undefined ? { run_id: this.runId } : { backup }),
      host: hostname(),
      started_at: this.startedAt,
      tool: TOOL,
      granule: { run_id: this.runId, action, ttl_ms: this.ttlMs, beat: this.beats },
    });
  }

  private isOurs(body: Buffer | undefined): boolean {
    return body !== undefined && parseMarker(body).granule?.run_id === this.runId;
  }

  private lose(): void {
    this.loss.abort(
      retryableError(`the marker ${this.place()} was removed or replaced while this process held it`),
    );
  }

  private place(): string {
    return this.repository.place(this.terms.key);
  }
}
