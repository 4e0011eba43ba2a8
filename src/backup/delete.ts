// Deletes one backup from a repository. Its blobs stay until the next prune.
import { retryableError } from './errors.ts';
import type { BackupOperation, OperationOptions } from './operation.ts';
import { release, abortableRepository, withLease } from './markers/protocol.ts';
import { describeOwner, readMarkers } from './markers/marker.ts';
import { lockName } from './markers/name-lock.ts';
import { unfinishedUploads } from './prune/unfinished-uploads.ts';
import type { Repository } from './repository/repository.ts';

export interface DeleteOptions extends OperationOptions {
  waitForPruneMs?: number;
  /** Succeeds when nothing has the name, where it would throw an error of kind `missing`. */
  ifExists?: boolean;
}

export interface DeleteResult {
  /** What was stored under the name. `unfinished` means objects or a marker, but no record. */
  found: 'backup' | 'unfinished' | 'nothing';
  objects: number;
}

/**
 * Deletes a backup, finished, damaged or unfinished; its blobs are left to prune. It waits for the marker of a
 * killed process to lapse, and refuses, as retryable, while the backup is being written or read.
 */
export async function deleteBackup(
  repository: Repository,
  name: string,
  options: DeleteOptions,
): Promise<DeleteResult> {
  const operation = { ...options, repository, name };
  const look = abortableRepository(operation);
  if (!(await look.store.get(look.layout.uploadMarker(name))) && (await look.isEmpty(name))) {
    if (options.ifExists) return { found: 'nothing', objects: 0 };
    throw repository.missing(name);
  }
  const lease = await lockName(operation, 'delete');
  try {
    const held = withLease(operation, lease);
    await refuseIfRead(held);
    const found = (await held.repository.has(name)) ? 'backup' : 'unfinished';
    await lease.confirm({ signal: held.signal });
    operation.progress?.begin('delete');
    // The deletion is never aborted halfway, because a request that was cut off could still land after another
    // process has taken the name.
    const objects = await lease.keepIfUnanswered(repository.scoped({ guard: lease.guard }).erase(name));
    for (const upload of await unfinishedUploads(held, repository.layout.backup(name)))
      await held.repository.store.discardUnfinished(upload);
    return { found, objects };
  } finally {
    await release(operation, lease);
  }
}

async function refuseIfRead({ repository, name }: BackupOperation): Promise<void> {
  const readers = (await readMarkers(repository, repository.layout.readerMarkers)).filter(
    ({ backup }) => backup === name,
  );
  const live = readers.find(({ lapsed }) => !lapsed);
  if (live)
    throw retryableError(
      `backup "${name}" is being restored, verified or downloaded (${describeOwner(live)})`,
    );
  for (const { key } of readers) await repository.store.delete(key);
}
