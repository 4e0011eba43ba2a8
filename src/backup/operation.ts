// What every operation of the backup engine (create, restore, verify, delete, prune) is given, how many tables it
// works on at once, and how it cleans up.
import type { StreamingSql } from '../clickhouse/sql.ts';
import { messageOf } from './errors.ts';
import type { Progress } from './progress.ts';
import type { Repository } from './repository/repository.ts';

/** What any work on a repository may be given. */
export interface OperationOptions {
  /** Stops the work, which then cleans up after itself. */
  signal: AbortSignal;
  warn(message: string): void;
  progress?: Progress;
  /** How long a marker of ours outlives its last heartbeat. */
  markerTtlMs?: number;
}

/** Work on one backup. */
export interface BackupOperation extends OperationOptions {
  name: string;
  repository: Repository;
  /** On create: read every stored blob that would be reused, and replace a damaged one. */
  repair?: boolean;
  /** On create: how long to wait for a running prune. */
  waitForPruneMs?: number;
}

/** Work on one backup that also needs a ClickHouse server, as create and restore do. */
export interface ServerOperation extends BackupOperation {
  sql: StreamingSql;
}

export const TABLES_AT_ONCE = 4;

/**
 * Runs a clean-up task. Its failure is only a warning, so that it hides neither a success nor the error that led to
 * it.
 */
export async function cleanUp(
  operation: OperationOptions,
  goal: string,
  task: () => Promise<unknown>,
): Promise<void> {
  await task().catch((error: unknown) => operation.warn(`could not ${goal}: ${messageOf(error)}`));
}
