// Prunes a repository by mark and sweep: deletes the unused blobs, and what killed processes left.
import { retryableError } from '../errors.ts';
import type { OperationOptions } from '../operation.ts';
import { release, abortableRepository, withLease, type RepositoryOperation } from '../markers/protocol.ts';
import { readMarkers } from '../markers/marker.ts';
import type { Repository } from '../repository/repository.ts';
import {
  waitUntilLockable,
  lockRepository,
  writerMarkers,
  activeWritersError,
  type LockOptions,
} from './lock.ts';
import { mark } from './mark.ts';
import { sweep, type Swept } from './sweep.ts';
import { unfinishedUploads } from './unfinished-uploads.ts';

export interface PruneOptions extends OperationOptions, LockOptions {
  /** An unused blob is kept for this long after it was written. The default is 24 hours. */
  graceMs?: number;
  /** Counts what would be deleted, and writes nothing. */
  dryRun?: boolean;
  /** Only for a dry run: counts as though these backups had been deleted. */
  assumeDeleted?: string[];
}

export interface PruneResult extends Swept {
  dryRun: boolean;
  /** The finished backups, all of which were read. */
  backups: number;
  /**
   * This and the next two count what was removed: backups without a record, dead processes' markers, and multipart
   * uploads.
   */
  unfinishedBackups: number;
  markers: number;
  multipartUploads: number;
}

type Operation = PruneOptions & RepositoryOperation;
/** Makes one change to the repository, or in a dry run does not. */
type Change = (task: (repository: Repository) => Promise<unknown>) => Promise<void>;

const GRACE_MS = 24 * 3_600_000;
// Markers are written while a prune runs, so only an old temporary file beside them is left over.
const MARKER_WRITE_MS = 3_600_000;

/** Deletes what no finished backup needs. It touches nothing outside the repository's `cas/<cluster id>/`. */
export async function prune(repository: Repository, options: PruneOptions): Promise<PruneResult> {
  const operation = { ...options, repository };
  if (options.dryRun) {
    const dead = await waitUntilLockable(operation);
    return markAndSweep({ ...operation, repository: abortableRepository(operation) }, dead, () =>
      Promise.resolve(),
    );
  }
  const { lease, cleared } = await lockRepository(operation);
  try {
    const held = withLease(operation, lease);
    // A change is never cut off, because its request could still land after the marker has gone.
    const guarded = repository.scoped({ guard: lease.guard });
    return await markAndSweep(held, cleared, async (task) => {
      held.signal.throwIfAborted();
      await lease.confirm({ signal: held.signal });
      await lease.keepIfUnanswered(task(guarded));
    });
  } finally {
    await release(operation, lease);
  }
}

async function markAndSweep(operation: Operation, markers: number, change: Change): Promise<PruneResult> {
  const { repository, progress } = operation;
  const { store, layout } = repository;
  const now = (await store.now(layout.root)).getTime();
  progress?.begin('mark');
  const { used, backups, unfinished } = await mark(
    operation,
    operation.dryRun ? operation.assumeDeleted : [],
  );
  // clickhouse-backup looks for our marker before it writes its own, so it may have begun after all.
  const foreignWriters = (await writerMarkers(operation)).filter(
    ({ hasHeartbeat, lapsed }) => !hasHeartbeat && !lapsed,
  );
  if (foreignWriters.length > 0) throw activeWritersError(foreignWriters);
  const result = {
    dryRun: operation.dryRun ?? false,
    backups,
    unfinishedBackups: 0,
    markers,
    multipartUploads: 0,
  };

  progress?.begin('sweep');
  for (const name of unfinished) {
    if (await repository.isEmpty(name)) continue;
    if (await repository.has(name))
      throw retryableError(`backup "${name}" appeared during the prune, so no blob was deleted`);
    await change((target) => target.erase(name));
    result.unfinishedBackups++;
  }
  const swept = await sweep(operation, used, now - (operation.graceMs ?? GRACE_MS), (keys) =>
    change((target) => target.store.deleteMany(keys)),
  );
  for (const upload of await unfinishedUploads(operation, layout.root)) {
    const isData = [layout.blobs, layout.backups].some((folder) => upload.key.startsWith(`${folder}/`));
    if (!isData && (upload.started?.getTime() ?? now) > now - MARKER_WRITE_MS) continue;
    await change((target) => target.store.discardUnfinished(upload));
    result.multipartUploads++;
  }
  for (const { key, lapsed } of await readMarkers(repository, layout.readerMarkers)) {
    if (!lapsed) continue;
    await change((target) => target.store.delete(key));
    result.markers++;
  }
  return { ...result, ...swept };
}
