// Lists the multipart uploads that were begun and never completed.
import { isStorageError, type UnfinishedUpload } from '../../storage/store.ts';
import { messageOf } from '../errors.ts';
import type { RepositoryOperation } from '../markers/protocol.ts';

/**
 * A refusal is only a warning, because listing uploads takes a permission of its own, and only storage space depends
 * on it.
 */
export async function unfinishedUploads(
  { repository, warn }: RepositoryOperation,
  folder: string,
): Promise<UnfinishedUpload[]> {
  const uploads: UnfinishedUpload[] = [];
  try {
    for await (const upload of repository.store.listUnfinished(folder)) uploads.push(upload);
  } catch (error) {
    if (!isStorageError(error, 'refused') && !isStorageError(error, 'not-found')) throw error;
    warn(`could not list the unfinished multipart uploads: ${messageOf(error)}`);
  }
  return uploads;
}
