// Opens a backup for reading, under a marker that keeps it from being deleted.
import { randomUUID } from 'node:crypto';
import { isStorageError } from '../../storage/store.ts';
import { messageOf, retryableError } from '../errors.ts';
import type { BackupOperation } from '../operation.ts';
import { liveMarker, release, abortableRepository } from '../markers/protocol.ts';
import { Lease } from '../markers/lease.ts';
import { describeOwner, readMarker } from '../markers/marker.ts';
import type { BackupRecord } from '../repository/records.ts';
import { Downloader } from './downloader.ts';

/**
 * Runs `task` on a finished backup, which cannot be deleted meanwhile, so prune keeps its blobs too.
 * It writes its marker and then looks for a delete's, as delete does the other way round.
 */
export async function readBackup<Operation extends BackupOperation, Result>(
  operation: Operation,
  task: (operation: Operation, backup: BackupRecord, downloader: Downloader) => Promise<Result>,
): Promise<Result> {
  const { name } = operation;
  const repository = abortableRepository(operation);
  if (!(await repository.has(name))) throw repository.missing(name);
  const lease = await markAsRead(operation);
  try {
    const key = repository.layout.uploadMarker(name);
    let writer = await readMarker(repository, key);
    if (writer?.action === 'delete' && writer.lapsed) writer = lease && (await liveMarker(operation, key));
    if (writer?.action === 'delete')
      throw retryableError(`backup "${name}" is being deleted (${describeOwner(writer)})`);
    const backup = await repository.readBackup(name);
    if (!backup) throw repository.missing(name);
    const held = { ...operation, repository };
    return await task(held, backup, new Downloader(held, backup));
  } finally {
    if (lease) await release(operation, lease);
  }
}

/**
 * Writes a reader's marker if the repository is writable; a recovery must not depend on that. Without the marker, a
 * delete can make the read fail, but never give wrong data.
 */
async function markAsRead(operation: BackupOperation): Promise<Lease | undefined> {
  const { repository, name } = operation;
  const key = repository.layout.readerMarker(name, randomUUID());
  const lease = new Lease(repository, { key, action: 'read', backup: name, ttlMs: operation.markerTtlMs });
  try {
    await lease.take(operation.signal);
    return lease;
  } catch (error) {
    if (!isStorageError(error, 'refused')) throw error;
    operation.warn(
      `the repository cannot be written, so nothing keeps backup "${name}" from being deleted meanwhile: ${messageOf(error)}`,
    );
    return undefined;
  }
}
