// The server, backup and options that every phase of a restore works with.
import type { DataVolume } from '../data-volume.ts';
import { BackupError, listProblems } from '../errors.ts';
import type { BackupSource } from '../formats/source.ts';
import { TABLES_AT_ONCE, type ServerOperation } from '../operation.ts';
import type { Host } from './host-state.ts';
import type { RestoreOptions } from './options.ts';

/** What every phase of a restore needs. */
export interface Target {
  operation: ServerOperation;
  options: RestoreOptions;
  source: BackupSource;
  volume: DataVolume;
  host: Host;
  peers: Host[];
  /** Warns of a row count that may rightly differ from the backup's, and does. */
  countsDiffer(message: string): void;
}

export function refuse(problems: string[], { retryable = false } = {}): void {
  if (problems.length > 0)
    throw new BackupError(`nothing was restored: ${listProblems(problems)}`, { retryable });
}

/** How many tables may be created or dropped side by side. An old server fails to list its tables while one goes. */
export function tablesAtOnce({ host }: Target): number {
  return host.catalog.capabilities.tableUuids ? TABLES_AT_ONCE : 1;
}
