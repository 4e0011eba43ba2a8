// Lists the backups of a repository, and the cluster ids of a store.
import { forEachConcurrently } from '../concurrency/limiter.ts';
import { isStorageError, type ObjectStore } from '../storage/store.ts';
import { BackupError } from './errors.ts';
import { isValidName } from './repository/layout.ts';
import { Repository } from './repository/repository.ts';

export interface BackupSummary {
  name: string;
  created: string;
  tables: number;
  /** Null for a backup by a tool that does not record rows. */
  rows: number | null;
  bytes: number;
  /** The flags that left tables or rows out, if any did. */
  filter?: string;
}

export interface UnreadableBackup {
  name: string;
  error: string;
}

export type ListedBackup = BackupSummary | UnreadableBackup;

const READS_AT_ONCE = 16;

/** The finished backups, oldest first, then those whose record cannot be understood. */
export async function listBackups(unscoped: Repository, signal: AbortSignal): Promise<ListedBackup[]> {
  const repository = unscoped.scoped({ signal });
  const summaries: BackupSummary[] = [];
  const unreadable: UnreadableBackup[] = [];
  await forEachConcurrently(await repository.names(), READS_AT_ONCE, signal, async (name) => {
    try {
      const record = await repository.readBackup(name);
      if (!record) return;
      summaries.push({
        name,
        created: new Date(record.creation_date).toISOString(),
        tables: record.tables?.length ?? 0,
        rows: record.granule?.rows ?? null,
        bytes: record.data_size ?? 0,
        filter: record.granule?.filter,
      });
    } catch (error) {
      if (!(error instanceof BackupError) || signal.aborted) throw error;
      unreadable.push({ name, error: error.message });
    }
  });
  const byName = (a: ListedBackup, b: ListedBackup): number => a.name.localeCompare(b.name);
  summaries.sort((a, b) => a.created.localeCompare(b.created) || byName(a, b));
  return [...summaries, ...unreadable.sort(byName)];
}

/** The cluster ids in a store that have backups. */
export async function listClusterIds(store: ObjectStore): Promise<string[]> {
  const ids: string[] = [];
  try {
    for await (const id of store.listPrefixes('cas'))
      if (isValidName(id) && (await new Repository(store, id).names()).length > 0) ids.push(id);
  } catch (error) {
    // A bucket policy may confine the account to its own cluster id.
    if (!isStorageError(error, 'refused')) throw error;
  }
  return ids.sort();
}
