// Takes the repository's prune lock, which excludes every create and delete.
import { listProblems, retryableError } from '../errors.ts';
import {
  clear,
  liveMarker,
  pollPause,
  release,
  requireConditionalWrites,
  abortableRepository,
  type RepositoryOperation,
} from '../markers/protocol.ts';
import { Lease } from '../markers/lease.ts';
import { describeOwner, readMarker, readMarkers, type Marker } from '../markers/marker.ts';
import { pruneIsRunning } from '../markers/name-lock.ts';

export interface LockOptions {
  /** How long to wait for running backups, deletes and prunes. */
  waitMs?: number;
  /** When an upload marker with no heartbeat counts as abandoned. */
  abandonAfterMs?: number;
}

type Operation = RepositoryOperation & LockOptions;

/**
 * Takes the prune marker once no create or delete is under way. Also returns how many dead processes' markers it
 * removed.
 */
export async function lockRepository(operation: Operation): Promise<{ lease: Lease; cleared: number }> {
  const tally = { cleared: 0 };
  const lease = await retryUntilDeadline(operation, () => tryToLock(operation, tally));
  return { lease, ...tally };
}

/** For a dry run: waits as `lockRepository` does, and returns how many markers that would remove. */
export async function waitUntilLockable(operation: Operation): Promise<number> {
  return (await retryUntilDeadline(operation, () => checkMarkers(operation))).deadWriters;
}

async function retryUntilDeadline<Result>(
  operation: Operation,
  attempt: () => Promise<Result | Error>,
): Promise<Result> {
  const giveUpAt = performance.now() + (operation.waitMs ?? 0);
  for (;;) {
    const outcome = await attempt();
    if (!(outcome instanceof Error)) return outcome;
    if (performance.now() >= giveUpAt) throw outcome;
    operation.progress?.begin('wait for backups');
    await pollPause(operation);
  }
}

async function checkMarkers(
  operation: Operation,
): Promise<{ deadWriters: number; deadPrune?: Marker } | Error> {
  const writers = await writerMarkers(operation);
  const busy = writers.filter(({ lapsed }) => !lapsed);
  if (busy.length > 0) return activeWritersError(busy);
  const other = await readMarker(abortableRepository(operation), operation.repository.layout.pruneMarker);
  return other && !other.lapsed ? pruneIsRunning(other) : { deadWriters: writers.length, deadPrune: other };
}

async function tryToLock(operation: Operation, tally: { cleared: number }): Promise<Lease | Error> {
  const { repository, signal } = operation;
  const key = repository.layout.pruneMarker;
  // The first check only avoids disturbing running backups. The second, after the marker is written, is the one that
  // makes it safe.
  const seen = await checkMarkers(operation);
  if (seen instanceof Error) return seen;
  const lease = new Lease(repository, { key, action: 'prune', ttlMs: operation.markerTtlMs });
  if (!(await lease.take(signal, seen.deadPrune)))
    return retryableError('another prune began at the same moment');
  const live: Marker[] = [];
  try {
    await requireConditionalWrites(operation, lease);
    for (const marker of await writerMarkers(operation)) {
      const alive = marker.lapsed
        ? await liveMarker(operation, marker.key, operation.abandonAfterMs)
        : marker;
      if (alive) live.push(alive);
      else tally.cleared++;
    }
  } catch (error) {
    await release(operation, lease);
    throw error;
  }
  if (live.length === 0) return lease;
  await lease.release();
  return activeWritersError(live);
}

export function writerMarkers(operation: Operation): Promise<Marker[]> {
  return readMarkers(
    abortableRepository(operation),
    operation.repository.layout.uploadMarkers,
    operation.abandonAfterMs,
  );
}

export function activeWritersError(markers: Marker[]): Error {
  const writers = markers.map((marker) => `"${marker.backup}" (${describeOwner(marker)})`);
  return retryableError(
    `nothing was pruned, because backups are being written or deleted: ${listProblems(writers)}`,
  );
}

/** Removes a prune marker that has lapsed or has no heartbeat. False if there is none. */
export async function unlock(operation: RepositoryOperation, dryRun = false): Promise<boolean> {
  const marker = await readMarker(abortableRepository(operation), operation.repository.layout.pruneMarker, 0);
  if (!marker) return false;
  if (marker.lapsed && (dryRun || (await clear(operation, marker)))) return true;
  throw retryableError(
    `the prune marker has a recent heartbeat (${describeOwner(marker)}); stop that process, or wait for the marker to lapse`,
  );
}
