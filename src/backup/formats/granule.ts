import type { BackupJob } from '../job.ts';
import { readBackup } from '../transfer/read-backup.ts';
import type { BackupSource } from './source.ts';

/** Runs `task` on a backup in Granule's own layout, which cannot be deleted meanwhile. */
export function withGranuleBackup<Job extends BackupJob, Result>(
  job: Job,
  task: (job: Job, source: BackupSource) => Promise<Result>,
): Promise<Result> {
  return readBackup(job, (held, record, downloader) =>
    task(held, {
      record,
      readTables: (isNeeded) => held.repository.readTables(held.name, record, held.signal, isNeeded),
      writeParts: (table, parts, signal, reuse) => downloader.downloadParts(table, parts, signal, reuse),
      writeFile: (file, path, signal) => downloader.downloadFile(file, path, signal),
    }),
  );
}
