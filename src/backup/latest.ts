// Resolves the name `latest` to the newest backup or run.
import { findRun, listRuns } from './cluster/find.ts';
import { StoredRun } from './cluster/stored-run.ts';
import { BackupError, damaged } from './errors.ts';
import type { OperationOptions } from './operation.ts';
import { listBackups, type BackupSummary } from './list.ts';
import type { Repository } from './repository/repository.ts';

const LATEST = 'latest';

/** The name itself, or for `latest` that of the newest backup. A backup that is really named so comes first. */
export async function resolveBackupName(
  repository: Repository,
  name: string,
  { signal, warn }: OperationOptions,
): Promise<string> {
  if (name !== LATEST || (await repository.has(name))) return name;
  const listed = await listBackups(repository, signal);
  const readable = listed.filter((backup) => 'created' in backup);
  const newest = readable.at(-1);
  for (const backup of listed.filter((each) => 'error' in each)) {
    const stored = await repository.store.stat(repository.layout.backupRecord(backup.name));
    if (stored && (!newest || stored.modified.getTime() >= wholeSeconds(newest.created)))
      throw damaged(`the newest backup may be "${backup.name}", which cannot be read: ${backup.error}`);
  }
  if (!newest) throw repository.missing(name);
  if (newest.filter !== undefined)
    warn(`the newest backup, "${newest.name}", is partial: it was made with ${newest.filter}`);
  return newest.name;
}

/** As `resolveBackupName`, but it refuses to pick an empty backup over one with rows, as a search for a run does. */
export async function resolveBackupToRestore(
  repository: Repository,
  name: string,
  operation: OperationOptions,
): Promise<string> {
  const resolved = await resolveBackupName(repository, name, operation);
  if (resolved === name) return name;
  const backups = (await listBackups(repository, operation.signal)).filter((backup) => 'created' in backup);
  const fuller = backups.findLast(hasRows);
  if (!fuller || backups.some((backup) => backup.name === resolved && hasRows(backup))) return resolved;
  throw new BackupError(
    `the newest backup, "${resolved}", has no rows, but "${fuller.name}" (${fuller.created}) has; name the one that you mean`,
    { kind: 'missing' },
  );
}

/** The run itself, or for `latest` the one that a search without a tag finds. */
export async function resolveRun(storedRun: StoredRun, operation: OperationOptions): Promise<StoredRun> {
  if (storedRun.name !== LATEST || (await storedRun.manifest())) return storedRun;
  const { store, source } = storedRun;
  const found = await findRun(store, source, {}, operation);
  // The search has already warned of damaged manifests.
  const [newest] = await listRuns(store, source, { ...operation, warn: () => undefined });
  if (newest?.partial)
    operation.warn(`the newer run "${newest.name}" is partial, so "${found.name}" is used`);
  return new StoredRun(store, source, found.name);
}

function hasRows({ rows, bytes }: BackupSummary): boolean {
  return (rows ?? bytes) > 0;
}

/** S3 tells an object's time only to the second. */
function wholeSeconds(time: string): number {
  return Math.floor(Date.parse(time) / 1000) * 1000;
}
