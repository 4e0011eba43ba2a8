// Helpers for cancelling storage calls with an AbortSignal.
import { setMaxListeners } from 'node:events';
import type { CallOptions } from './store.ts';

/** Calls `listener` once the signal is aborted, at once if it already is. Returns the way to stop listening. */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (!signal) return () => undefined;
  // Every transfer of a command listens to the same signal.
  setMaxListeners(1000, signal);
  if (signal.aborted) listener();
  else signal.addEventListener('abort', listener, { once: true });
  return () => signal.removeEventListener('abort', listener);
}

/** Settles as `work` does, or sooner with the signal's reason. */
function unlessAborted<Result>(work: Promise<Result>, signal?: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    const unlisten = onAbort(signal, () => reject(signal?.reason));
    work.then(resolve, reject).finally(unlisten);
  });
}

/** Sleeps. Unlike Node's own timer, it throws the signal's reason when it is aborted. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  let timer: NodeJS.Timeout;
  const waiting = new Promise<void>((resolve) => (timer = setTimeout(resolve, ms)));
  return unlessAborted(waiting, signal).finally(() => clearTimeout(timer));
}

/** Runs right before each write to a store, and throws if the caller's signal or guard forbids the write. */
export async function beforeWrite({ signal, guard }: CallOptions): Promise<void> {
  signal?.throwIfAborted();
  if (guard) await unlessAborted(guard(), signal);
}
