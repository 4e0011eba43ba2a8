import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { ApiError } from './api.ts';
import { LeaderElection } from './lease.ts';

vi.mock('node:timers/promises', () => ({
  setTimeout: (ms, value, { signal }) =>
    new Promise((resolve, reject) =>
      setTimeout(() => (signal.aborted ? reject(signal.reason) : resolve(value)), ms),
    ),
}));
beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test('a leader that is cut off from the API server gives up before another takes over', async () => {
  let lease;
  const trace = [];
  const cutOff = new Set();
  const { signal } = new AbortController();
  function candidate(identity) {
    async function json({ body }) {
      if (cutOff.has(identity)) throw new Error('no route');
      if (!body && !lease) throw new ApiError(404, 'not found');
      if (body && body.metadata.resourceVersion !== lease?.metadata.resourceVersion)
        throw new ApiError(409, 'conflict');
      if (body)
        lease = {
          ...body,
          metadata: { resourceVersion: String(Number(lease?.metadata.resourceVersion ?? 0) + 1) },
        };
      return lease;
    }
    const election = new LeaderElection(
      { json },
      { name: { namespace: 'n', name: 'l' }, identity, log: { warn() {} } },
    );
    election
      .acquire(signal)
      .then(() => trace.push(`${identity} leads`) && election.hold(signal))
      .catch(() => trace.push(`${identity} gives up`));
  }

  candidate('a');
  candidate('b');
  await vi.advanceTimersByTimeAsync(120_000);
  expect(trace).toEqual(['a leads']);
  cutOff.add('a');
  await vi.advanceTimersByTimeAsync(60_000);
  expect(trace).toEqual(['a leads', 'a gives up', 'b leads']);
});
