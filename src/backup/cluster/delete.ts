// Deletes a run, which is one backup of several shards, and optionally prunes its shards' repositories.
import { forEachConcurrently } from '../../concurrency/limiter.ts';
import { deleteBackup } from '../delete.ts';
import { messageOf, retryableError, within } from '../errors.ts';
import type { OperationOptions } from '../operation.ts';
import { readMarkers } from '../markers/marker.ts';
import { prune } from '../prune/prune.ts';
import { StoredRun, type PlannedShard } from './stored-run.ts';

export interface DeleteRunOptions extends OperationOptions {
  /** After the deletion, also frees the blobs that no backup uses, and clears the source's abandoned runs. */
  prune?: boolean;
  graceMs?: number;
  waitForPruneMs?: number;
}

export interface DeleteRunResult {
  shards: number;
  deletedBlobs: number;
  deletedBytes: number;
  abandonedRuns: number;
  /** What could not be pruned. The next prune does it. */
  warnings: string[];
}

const SHARDS_AT_ONCE = 4;
const ABANDONED_AFTER_MS = 24 * 3_600_000;

/** Deletes a run, finished or not. It can be run again, and succeeds if there is none. */
export async function deleteRun(storedRun: StoredRun, options: DeleteRunOptions): Promise<DeleteRunResult> {
  const shards = await storedRun.plan();
  const result: DeleteRunResult = {
    shards: shards.length,
    deletedBlobs: 0,
    deletedBytes: 0,
    abandonedRuns: 0,
    warnings: [],
  };
  const orWarn = (goal: string, task: () => Promise<void>): Promise<void> =>
    task().catch((error: unknown) => {
      options.signal.throwIfAborted();
      result.warnings.push(`could not ${goal}: ${messageOf(error)}`);
      options.warn(result.warnings.at(-1)!);
    });
  await deleteShards(storedRun, shards, options);
  if (options.prune) {
    for (const other of await StoredRun.all(storedRun.store, storedRun.source)) {
      await orWarn(`clear run "${other.name}"`, async () => {
        if (other.name === storedRun.name || !(await isAbandoned(other))) return;
        await deleteShards(other, await other.plan(), options);
        await other.erase();
        result.abandonedRuns++;
      });
    }
    // The shards are pruned one at a time, to bound memory.
    for (const shard of shards) {
      await orWarn(`prune shard ${shard.shard}`, async () => {
        const { deletedBlobs, deletedBytes } = await prune(storedRun.repositoryOf(shard), options);
        result.deletedBlobs += deletedBlobs;
        result.deletedBytes += deletedBytes;
      });
    }
  }
  await storedRun.erase();
  return result;
}

async function deleteShards(
  storedRun: StoredRun,
  shards: PlannedShard[],
  options: DeleteRunOptions,
): Promise<void> {
  // A reader on any shard blocks the whole deletion, because the run's other shards may be restored next.
  for (const shard of shards) {
    const repository = storedRun.repositoryOf(shard);
    const readers = await readMarkers(repository, repository.layout.readerMarkers);
    if (readers.some(({ backup, lapsed }) => backup === storedRun.name && !lapsed))
      throw retryableError(`shard ${shard.shard} of run "${storedRun.name}" is being restored or verified`);
  }
  await storedRun.revoke();
  await forEachConcurrently(shards, SHARDS_AT_ONCE, options.signal, (shard, signal) =>
    within(`shard ${shard.shard}`, async () => {
      await deleteBackup(storedRun.repositoryOf(shard), storedRun.name, {
        ...options,
        signal,
        ifExists: true,
      });
    }),
  );
}

/** A run is abandoned if it has no manifest, and none of its shards has written anything for a day. */
async function isAbandoned(storedRun: StoredRun): Promise<boolean> {
  const signs = await storedRun.objects();
  if (signs.length === 0 || signs.some(({ key }) => key.endsWith('/manifest.json'))) return false;
  for (const shard of await storedRun.plan()) {
    const { store, layout } = storedRun.repositoryOf(shard);
    for (const key of [layout.uploadMarker(storedRun.name), layout.backupRecord(storedRun.name)]) {
      const object = await store.stat(key);
      if (object) signs.push(object);
    }
  }
  const now = (await storedRun.now()).getTime();
  return (
    signs.every(({ modified }) => now - modified.getTime() > ABANDONED_AFTER_MS) &&
    !(await storedRun.manifest())
  );
}
