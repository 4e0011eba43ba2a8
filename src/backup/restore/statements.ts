// A server goes on with a statement after its client was killed.
import { setTimeout as sleep } from 'node:timers/promises';
import { quoteString } from '../../clickhouse/quote.ts';
import type { Sql } from '../../clickhouse/sql.ts';
import { BackupError } from '../errors.ts';

/** Begins each statement that moves rows or tables. */
export const MARK = '/* granule restore */ ';

const PAUSE_MS = 200;

export async function awaitEarlierStatements(sql: Sql, limitMs: number): Promise<void> {
  const running = `SELECT 1 FROM system.processes WHERE position(query, ${quoteString(MARK)}) = 1`;
  for (const deadline = Date.now() + limitMs; (await sql.query(running)).length > 0; await sleep(PAUSE_MS)) {
    if (Date.now() >= deadline)
      throw new BackupError('the server is still running a statement of an interrupted restore', {
        retryable: true,
      });
  }
}
