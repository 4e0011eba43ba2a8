// Retries a storage request with exponential backoff. It wraps one request, not a whole store, because the source of
// an upload can be read only once, and a download resumes where it was cut.
import { pause } from '../abort.ts';
import { StorageError } from '../store.ts';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 4000;

/** Decides, for one request, whether a failure is worth another attempt. The time limit runs from the first failure. */
export class RetryPolicy {
  private readonly retryForMs: number;
  private readonly signal: AbortSignal | undefined;
  private readonly onRetry: (error: StorageError) => void;
  private giveUpAt: number | undefined;
  private pauseMs = FIRST_PAUSE_MS;

  constructor(retryForMs: number, signal: AbortSignal | undefined, onRetry: (error: StorageError) => void) {
    this.retryForMs = retryForMs;
    this.signal = signal;
    this.onRetry = onRetry;
  }

  async pauseOrThrow(error: unknown): Promise<void> {
    this.signal?.throwIfAborted();
    this.giveUpAt ??= performance.now() + this.retryForMs;
    if (!(error instanceof StorageError && error.retryable) || performance.now() >= this.giveUpAt)
      throw error;
    this.onRetry(error);
    await pause(this.pauseMs * (0.5 + Math.random() / 2), this.signal);
    this.pauseMs = Math.min(this.pauseMs * 2, LONGEST_PAUSE_MS);
  }
}

/** Sends `request` again after each failure, for as long as `policy` allows. */
export async function withRetries<Result>(
  policy: RetryPolicy,
  request: () => Promise<Result>,
): Promise<Result> {
  for (;;) {
    try {
      return await request();
    } catch (error) {
      await policy.pauseOrThrow(error);
    }
  }
}
