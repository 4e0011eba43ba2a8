import { passing } from '../errors.ts';
import type { JobOptions } from '../job.ts';
import { release, stoppable, under, type RepositoryJob } from '../markers/holding.ts';
import { readMarkers } from '../markers/marker.ts';
import type { Repository } from '../repository/repository.ts';
import { awaitTurn, lockRepository, writerMarkers, writersAtWork, type LockOptions } from './lock.ts';
import { mark } from './mark.ts';
import { sweep, type Swept } from './sweep.ts';
import { unfinishedUploads } from './unfinished-uploads.ts';

export interface PruneOptions extends JobOptions, LockOptions {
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
  /** The rest count what was removed: backups without a record, dead processes' markers, and multipart uploads. */
  unfinishedBackups: number;
  markers: number;
  multipartUploads: number;
}

type Job = PruneOptions & RepositoryJob;
/** Makes one change to the repository, or in a dry run does not. */
type Change = (task: (repository: Repository) => Promise<unknown>) => Promise<void>;

const GRACE_MS = 24 * 3_600_000;
// Markers are written while a prune runs, so only an old temporary file beside them is left over.
const MARKER_WRITE_MS = 3_600_000;

/** Deletes what no finished backup needs. It touches nothing outside the repository's `cas/<cluster id>/`. */
export async function prune(repository: Repository, options: PruneOptions): Promise<PruneResult> {
  const job = { ...options, repository };
  if (options.dryRun) {
    const dead = await awaitTurn(job);
    return markAndSweep({ ...job, repository: stoppable(job) }, dead, () => Promise.resolve());
  }
  const { lease, cleared } = await lockRepository(job);
  try {
    const held = under(job, lease);
    // A change is never cut off, because its request could still land after the marker has gone.
    const guarded = repository.scoped({ guard: lease.guard });
    return await markAndSweep(held, cleared, async (task) => {
      held.signal.throwIfAborted();
      await lease.confirm({ signal: held.signal });
      await lease.keepIfUnanswered(task(guarded));
    });
  } finally {
    await release(job, lease);
  }
}

async function markAndSweep(job: Job, markers: number, change: Change): Promise<PruneResult> {
  const { repository, progress } = job;
  const { store, layout } = repository;
  const now = (await store.now(layout.root)).getTime();
  progress?.begin('mark');
  const { used, backups, unfinished } = await mark(job, job.dryRun ? job.assumeDeleted : []);
  // clickhouse-backup looks for our marker before it writes its own, so it may have begun after all.
  const unseen = (await writerMarkers(job)).filter(({ hasHeartbeat, lapsed }) => !hasHeartbeat && !lapsed);
  if (unseen.length > 0) throw writersAtWork(unseen);
  const result = { dryRun: job.dryRun ?? false, backups, unfinishedBackups: 0, markers, multipartUploads: 0 };

  progress?.begin('sweep');
  for (const name of unfinished) {
    if (await repository.isEmpty(name)) continue;
    if (await repository.has(name))
      throw passing(`backup "${name}" appeared during the prune, so no blob was deleted`);
    await change((target) => target.erase(name));
    result.unfinishedBackups++;
  }
  const swept = await sweep(job, used, now - (job.graceMs ?? GRACE_MS), (keys) =>
    change((target) => target.store.deleteMany(keys)),
  );
  for (const upload of await unfinishedUploads(job, layout.root)) {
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
