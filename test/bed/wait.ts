import { setTimeout as sleep } from 'node:timers/promises';

export interface WaitOptions {
  timeoutMs?: number;
  intervalMs?: number;
  /** Says why waiting longer is pointless, once it is. */
  hopeless?: () => string | undefined;
}

/** Polls until `probe` gives a truthy value. A probe that throws counts as "not yet". */
export async function waitFor<T>(
  what: string,
  probe: () => T | Promise<T>,
  { timeoutMs = 60_000, intervalMs = 100, hopeless }: WaitOptions = {},
): Promise<NonNullable<T>> {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    let lastError = '';
    try {
      const value = await probe();
      if (value) return value;
    } catch (error) {
      lastError = `: ${(error as Error).message}`;
    }
    const reason = hopeless?.() ?? (Date.now() > deadline ? `${timeoutMs / 1000} s passed${lastError}` : '');
    if (reason) throw new Error(`Gave up waiting for ${what}: ${reason}`);
    await sleep(intervalMs);
  }
}
