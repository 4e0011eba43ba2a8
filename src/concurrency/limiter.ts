// Limits how much work runs at once: one class, and two loops that are built on it.

/** Shares a fixed number of slots among callers, first come, first served. */
export class Limiter {
  private readonly capacity: number;
  private free: number;
  private readonly waiting: { slots: number; wake: () => void }[] = [];

  constructor(capacity: number) {
    this.capacity = capacity;
    this.free = capacity;
  }

  /** Resolves to the function that gives the slots back. Asking for more than exist takes them all. */
  async acquire(wanted = 1): Promise<() => void> {
    const slots = Math.min(wanted, this.capacity);
    await new Promise<void>((wake) => {
      this.waiting.push({ slots, wake });
      this.admit();
    });
    return () => {
      this.free += slots;
      this.admit();
    };
  }

  async run<Result>(task: () => Promise<Result>): Promise<Result> {
    const release = await this.acquire();
    try {
      return await task();
    } finally {
      release();
    }
  }

  private admit(): void {
    for (let next = this.waiting[0]; next && next.slots <= this.free; next = this.waiting[0]) {
      this.waiting.shift();
      this.free -= next.slots;
      next.wake();
    }
  }
}

/**
 * Runs at most `limit` tasks at a time, drawing items only as they are needed. The first failure stops
 * the others through their signal, and is thrown once all have ended, so that clean-up races with nothing.
 */
export async function forEachConcurrently<Item>(
  items: Iterable<Item> | AsyncIterable<Item>,
  limit: number,
  outerSignal: AbortSignal,
  task: (item: Item, signal: AbortSignal) => Promise<void>,
): Promise<void> {
  const failure = new AbortController();
  const signal = AbortSignal.any([outerSignal, failure.signal]);
  const iterator = Symbol.asyncIterator in items ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
  const limiter = new Limiter(limit);
  let isExhausted = false;
  async function runNext(): Promise<void> {
    try {
      if (isExhausted || signal.aborted) return;
      const drawn = iterator.next();
      const next = drawn instanceof Promise ? await drawn : drawn;
      if (next.done) isExhausted = true;
      else if (!signal.aborted) await task(next.value, signal);
    } catch (error) {
      failure.abort(error);
    }
  }
  while (!isExhausted && !signal.aborted) {
    const release = await limiter.acquire();
    void runNext().finally(release);
  }
  // Every slot is free again only when the last task has ended.
  await limiter.acquire(limit);
  if (signal.aborted) await iterator.return?.();
  signal.throwIfAborted();
}

/**
 * Maps `items` with at most `limit` calls at a time. One item's failure does not stop the others, but after
 * `limit` failures no new call starts. The first failure is thrown once all calls have ended.
 */
export async function mapConcurrently<Item, Result>(
  items: readonly Item[],
  limit: number,
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const limiter = new Limiter(limit);
  const results: Result[] = [];
  const failures: unknown[] = [];
  async function runOne(item: Item, index: number): Promise<void> {
    try {
      if (failures.length < limit) results[index] = await work(item);
    } catch (error) {
      failures.push(error);
    }
  }
  await Promise.all(items.map((item, index) => limiter.run(() => runOne(item, index))));
  if (failures.length > 0) throw failures[0];
  return results;
}
