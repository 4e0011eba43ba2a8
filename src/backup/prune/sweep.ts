// The sweep phase of a prune, which deletes the blobs that no backup uses.
import { forEachConcurrently } from '../../concurrency/limiter.ts';
import { DELETE_BATCH, type ObjectInfo } from '../../storage/store.ts';
import type { RepositoryOperation } from '../markers/protocol.ts';
import type { MarkSet } from './mark-set.ts';

export interface Swept {
  /** The number of blobs that were found, used or not. */
  blobs: number;
  deletedBlobs: number;
  deletedBytes: number;
  /** The number of unused blobs that were kept because they are younger than the grace period. */
  youngBlobs: number;
}

const FOLDERS_AT_ONCE = 8;

/** Hands the unused blobs that were written before `cutOff` to `remove`, in batches. Other keys are left alone. */
export async function sweep(
  operation: RepositoryOperation,
  used: MarkSet,
  cutOff: number,
  remove: (keys: string[]) => Promise<void>,
): Promise<Swept> {
  const { store, layout } = operation.repository;
  const swept: Swept = { blobs: 0, deletedBlobs: 0, deletedBytes: 0, youngBlobs: 0 };
  const batch: ObjectInfo[] = [];
  const flush = async (): Promise<void> => {
    const blobs = batch.splice(0);
    if (blobs.length > 0) await remove(blobs.map(({ key }) => key));
    swept.deletedBlobs += blobs.length;
    for (const { size } of blobs) swept.deletedBytes += size;
  };
  await forEachConcurrently(
    store.listPrefixes(layout.blobs),
    FOLDERS_AT_ONCE,
    operation.signal,
    async (folder, signal) => {
      if (!/^[0-9a-f]{2}$/.test(folder)) return;
      for await (const blob of store.list(`${layout.blobs}/${folder}`)) {
        signal.throwIfAborted();
        const hash = layout.hashOf(blob.key);
        if (hash === undefined) continue;
        swept.blobs++;
        operation.progress?.advance(blob.size);
        if (used.mayHave(hash)) continue;
        if (blob.modified.getTime() > cutOff) swept.youngBlobs++;
        else if (batch.push(blob) === DELETE_BATCH) await flush();
      }
    },
  );
  await flush();
  return swept;
}
