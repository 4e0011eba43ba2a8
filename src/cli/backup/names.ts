// The default name of a backup, and the reporting of a name that the command chose.
import type { Outcome } from './report.ts';

/** The time in UTC, in the form that clickhouse-backup gives its names. */
export function defaultName(now = new Date()): string {
  return now.toISOString().slice(0, 19).replaceAll(':', '-');
}

/** Adds the backup's name to the JSON where the caller did not give it. */
export function withName(outcome: Outcome, given: string | undefined, name: string): Outcome {
  return name === given ? outcome : { ...outcome, summary: { name, ...outcome.summary } };
}
