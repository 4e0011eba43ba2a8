// Presents a backup in Granule's own layout as a BackupSource, for a restore to read.
import type { BackupOperation } from '../operation.ts';
import { readBackup } from '../transfer/read-backup.ts';
import type { BackupSource } from './source.ts';

/** Runs `task` on a backup in Granule's own layout, which cannot be deleted meanwhile. */
export function withGranuleBackup<Operation extends BackupOperation, Result>(
  operation: Operation,
  task: (operation: Operation, source: BackupSource) => Promise<Result>,
): Promise<Result> {
  return readBackup(operation, (held, record, downloader) =>
    task(held, {
      record,
      readTables: (isNeeded) => held.repository.readTables(held.name, record, held.signal, isNeeded),
      writeParts: (table, parts, signal, reuse) => downloader.downloadParts(table, parts, signal, reuse),
      writeFile: (file, path, signal) => downloader.downloadFile(file, path, signal),
    }),
  );
}
