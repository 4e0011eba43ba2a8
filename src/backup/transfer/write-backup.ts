// The commit protocol of a backup: lock the name, upload, check, and write metadata.json last.
import { BackupError } from '../errors.ts';
import { type BackupOperation, cleanUp } from '../operation.ts';
import { release, abortableRepository, withLease } from '../markers/protocol.ts';
import { CLEAN_UP, type Lease } from '../markers/lease.ts';
import { readMarker } from '../markers/marker.ts';
import { lockName, pruneIsRunning } from '../markers/name-lock.ts';
import { sealRecord, type BackupRecord } from '../repository/records.ts';
import type { UploadTotals } from './types.ts';
import { Uploader } from './uploader.ts';

export interface Draft<Result> {
  record: BackupRecord;
  result: Result;
}

/**
 * Locks a backup's name while `upload` stores its content, and then commits its record, which makes it exist. The
 * operation that `upload` is given stops if the lock is lost.
 */
export async function writeBackup<Operation extends BackupOperation, Result>(
  operation: Operation,
  upload: (operation: Operation, uploader: Uploader) => Promise<Draft<Result>>,
): Promise<Result & UploadTotals> {
  const { name, repository } = operation;
  const look = abortableRepository(operation);
  // A marker beside a finished backup is a delete's, or was left by a process that died after its commit.
  if ((await look.has(name)) && !(await look.store.get(look.layout.uploadMarker(name))))
    throw usedName(operation);
  const lease = await lockName(operation, 'create');
  try {
    const held = withLease(operation, lease);
    if (await held.repository.has(name)) throw usedName(operation);
    const uploader = new Uploader(held);
    let draft: Draft<Result>;
    try {
      await held.repository.erase(name);
      draft = await upload(held, uploader);
      operation.progress?.begin('commit');
      await checkBeforeCommit(held, lease, uploader);
    } catch (error) {
      await cleanUp(operation, 'delete the unfinished backup', () => discardUnfinished(operation, lease));
      throw error;
    }
    // Nothing is discarded or stopped from here on: a commit that seems to fail may still have landed.
    const record = sealRecord(draft.record);
    const commit = repository
      .scoped({ guard: lease.guard })
      .putFirst(repository.layout.backupRecord(name), record);
    if (!(await lease.keepIfUnanswered(commit))) throw usedName(operation);
    await checkAfterCommit(operation, lease, uploader, record);
    uploader.totals.uploadedBytes += record.length;
    return { ...draft.result, ...uploader.totals };
  } finally {
    await release(operation, lease);
  }
}

async function checkBeforeCommit(held: BackupOperation, lease: Lease, uploader: Uploader): Promise<void> {
  const { repository, signal } = held;
  // A prune of ours that began meanwhile sees our marker and gives way. clickhouse-backup's may not have seen it.
  const prune = await readMarker(repository, repository.layout.pruneMarker);
  if (prune && !prune.hasHeartbeat) throw pruneIsRunning(prune);
  await uploader.objects.confirm(repository);
  await lease.confirm({ signal });
  signal.throwIfAborted();
}

/**
 * Checks the backup again if the lock was lost: a process that was paused before its commit may have committed
 * objects that others had since deleted.
 */
async function checkAfterCommit(
  { repository, name }: BackupOperation,
  lease: Lease,
  uploader: Uploader,
  record: Buffer,
): Promise<void> {
  // A heartbeat is tried only once. Reading the marker back is retried, and fails the backup if it stays in doubt.
  await lease
    .guard()
    .catch(() => lease.confirm())
    .catch((error: unknown) => (lease.lost.aborted ? undefined : Promise.reject(error)));
  if (!lease.lost.aborted) return;
  const key = repository.layout.backupRecord(name);
  if (!(await repository.holds(key, record))) throw lease.lost.reason;
  await uploader.objects.confirm(repository).catch(async (error: unknown) => {
    if (!(error instanceof BackupError)) throw error;
    await repository.store.delete(key);
    throw lease.lost.reason;
  });
}

/** Deletes a failed backup's own objects. Its blobs stay, for the next backup to reuse. */
async function discardUnfinished({ repository, name }: BackupOperation, lease: Lease): Promise<void> {
  const guarded = repository.scoped({ ...CLEAN_UP, guard: lease.guard });
  try {
    await lease.confirm(CLEAN_UP);
    if (!(await guarded.has(name))) await lease.keepIfUnanswered(guarded.erase(name));
  } catch (error) {
    // If the lock was lost, the objects belong to whoever holds it now.
    if (!lease.lost.aborted) throw error;
  }
}

function usedName({ repository, name }: BackupOperation): BackupError {
  return new BackupError(`backup "${name}" already exists in ${repository.place()}; choose another name`, {
    kind: 'exists',
  });
}
