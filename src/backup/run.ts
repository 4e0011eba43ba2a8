import type { StreamingSql } from '../clickhouse/sql.ts';
import { messageOf } from './errors.ts';
import type { BackupJob, JobOptions } from './job.ts';

/** What a backup or a restore is given. */
export interface Run extends BackupJob {
  sql: StreamingSql;
}

export const TABLES_AT_ONCE = 4;

/** A clean-up that fails changes neither a success nor the error that led to it. */
export async function cleanUp(run: JobOptions, goal: string, task: () => Promise<unknown>): Promise<void> {
  await task().catch((error: unknown) => run.warn(`could not ${goal}: ${messageOf(error)}`));
}
