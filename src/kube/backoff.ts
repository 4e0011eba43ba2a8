// The delay before a failed watch or reconcile is tried again.

/** Doubles from a tenth of a second up to `maxMs`, with jitter so that retries spread out. */
export function backoffMs(failures: number, maxMs: number): number {
  return Math.min(100 * 2 ** failures, maxMs) * (0.75 + Math.random() / 4);
}
