// Locks a backup's name, so that only one process at a time writes or deletes under it.
import { retryableError } from '../errors.ts';
import type { BackupOperation } from '../operation.ts';
import { liveMarker, pollPause, release, requireConditionalWrites, abortableRepository } from './protocol.ts';
import { Lease } from './lease.ts';
import { describeOwner, readMarker, type Marker } from './marker.ts';

// This many heartbeats prove an owner alive: they are more than a terminating pod can send in its 30 seconds of
// grace.
const BEATS_OF_A_LIVE_OWNER = 5;

/**
 * Takes the lock on a backup's name, while no prune is running. It writes its marker and then looks for prune's.
 * Prune does the same the other way round, so one of them always sees the other.
 */
export async function lockName(operation: BackupOperation, action: 'create' | 'delete'): Promise<Lease> {
  const giveUpAt = performance.now() + (operation.waitForPruneMs ?? 0);
  const runningPrune = (): Promise<Marker | undefined> =>
    liveMarker(operation, operation.repository.layout.pruneMarker);
  for (;;) {
    let prune = await runningPrune();
    if (!prune) {
      const lease = await takeName(operation, action);
      try {
        await requireConditionalWrites(operation, lease);
        prune = await runningPrune();
      } catch (error) {
        await release(operation, lease);
        throw error;
      }
      if (!prune) return lease;
      await lease.release();
    }
    if (performance.now() >= giveUpAt) throw pruneIsRunning(prune);
    operation.progress?.begin('wait for prune');
    await pollPause(operation);
  }
}

export function pruneIsRunning(marker: Marker): Error {
  const advice = marker.hasHeartbeat
    ? ''
    : '. It has no heartbeat: if it was killed, run "granule backup prune --unlock"';
  return retryableError(
    `a prune is running (${describeOwner(marker)}); try again when it has ended${advice}`,
  );
}

/** Watches another process's marker until it goes, lapses, or proves to be alive. */
async function takeName(operation: BackupOperation, action: 'create' | 'delete'): Promise<Lease> {
  const { repository, name } = operation;
  const key = repository.layout.uploadMarker(name);
  for (const seen = new Set<string>(); ; await pollPause(operation)) {
    const other = await readMarker(abortableRepository(operation), key);
    if (!other || other.lapsed) {
      const lease = new Lease(repository, { key, action, backup: name, ttlMs: operation.markerTtlMs });
      if (await lease.take(operation.signal, other)) return lease;
    } else if (!other.hasHeartbeat || seen.add(other.version).size > BEATS_OF_A_LIVE_OWNER) {
      const verb = other.action === 'delete' ? 'deleted' : 'written';
      const advice = other.hasHeartbeat
        ? ''
        : '. It has no heartbeat: if it was killed, run "granule backup prune --abandon-threshold 0"';
      throw retryableError(
        `backup "${name}" is being ${verb} by another process (${describeOwner(other)})${advice}`,
      );
    }
    operation.progress?.begin('wait for marker');
  }
}
