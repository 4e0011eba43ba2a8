// The steps that create, delete, prune and readers share in taking, checking and releasing markers, which are the
// lock objects of a repository.
import { pause } from '../../storage/abort.ts';
import { BackupError } from '../errors.ts';
import { type OperationOptions, cleanUp } from '../operation.ts';
import type { Repository } from '../repository/repository.ts';
import { BEATS_PER_TTL, Lease } from './lease.ts';
import { MARKER_TTL_MS, readMarker, type Marker } from './marker.ts';

export interface RepositoryOperation extends OperationOptions {
  repository: Repository;
}

const LONGEST_POLL_MS = 1000;

/** The operation's repository, with calls that stop when the operation is aborted. */
export function abortableRepository({ repository, signal }: RepositoryOperation): Repository {
  return repository.scoped({ signal });
}

/** The same operation, which now stops when the lease is lost, and changes the store only while the lease is held. */
export function withLease<Operation extends RepositoryOperation>(
  operation: Operation,
  lease: Lease,
): Operation {
  const signal = AbortSignal.any([operation.signal, lease.lost]);
  return { ...operation, signal, repository: operation.repository.scoped({ signal, guard: lease.guard }) };
}

export function release(operation: RepositoryOperation, lease: Lease): Promise<void> {
  return cleanUp(operation, 'delete the marker', () => lease.release());
}

/** Sleeps for a random time, so that two processes that gave way to each other do not collide again. */
export function pollPause(operation: RepositoryOperation): Promise<void> {
  const longest = Math.min(LONGEST_POLL_MS, (operation.markerTtlMs ?? MARKER_TTL_MS) / BEATS_PER_TTL);
  return pause(longest * (0.5 + Math.random() / 2), operation.signal);
}

/** Returns the marker at `key` if its owner is alive. A dead owner's marker is removed. */
export async function liveMarker(
  operation: RepositoryOperation,
  key: string,
  abandonAfterMs?: number,
): Promise<Marker | undefined> {
  for (;;) {
    const marker = await readMarker(abortableRepository(operation), key, abandonAfterMs);
    if (!marker?.lapsed) return marker;
    if (await clear(operation, marker)) return undefined;
    await pollPause(operation);
  }
}

/** Takes a marker over before it deletes it, so that an owner who was only paused finds it lost. */
export async function clear(operation: RepositoryOperation, marker: Marker): Promise<boolean> {
  const { key, backup } = marker;
  const lease = new Lease(operation.repository, {
    key,
    backup,
    action: 'clear',
    ttlMs: operation.markerTtlMs,
  });
  if (!(await lease.take(operation.signal, marker))) return false;
  await lease.release();
  return true;
}

export async function requireConditionalWrites(operation: RepositoryOperation, lease: Lease): Promise<void> {
  if (await lease.isExclusive(operation.signal)) return;
  throw new BackupError(
    `${operation.repository.store.location} ignores or refuses conditional writes (If-None-Match, If-Match), ` +
      'without which two processes could harm each other; use a service or a version that has them',
  );
}
